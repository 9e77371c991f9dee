// The steps of a case. Each gets the step and the play, and adds what it saw to `play.said`.
import { exec } from "node:child_process";
import dgram from "node:dgram";
import { once } from "node:events";
import fs from "node:fs";
import http from "node:http";
import net from "node:net";
import { gzipSync } from "node:zlib";
import { portOpens, sleep, start, until } from "../support/agent.js";
import { ackFor, eachValue, encode, show } from "../support/msgpack.js";
import { outputLineCount, readable } from "./transcript.js";

const PATIENCE = 12_000;

function plainBytes({ hex, msgpack, text = "", times = 1 }) {
  if (hex !== undefined) return Buffer.from(hex, "hex");
  return msgpack !== undefined ? encode(msgpack) : Buffer.from(text.repeat(times));
}

const bytesOf = (step) => (step.gzip ? gzipSync(plainBytes(step)) : plainBytes(step));
const portOf = (step, play) => play.names[step.port ?? "PORT"];

async function connect(step, play) {
  if (!step.path) await portOpens(portOf(step, play), PATIENCE);
  const socket = step.path ? net.connect(`${play.dir}/${step.path}`) : net.connect(portOf(step, play), "127.0.0.1");
  await once(socket, "connect");
  return socket.on("error", () => socket.destroy());
}

async function waitFor(what, check, play) {
  if (!(await until(check, PATIENCE))) play.said.push(`gave up waiting for ${what}`);
}

/** Starts the agent, and tells whether it came up. */
export async function launch(play) {
  const agent = start(play.command, play.args, { cwd: play.dir, env: play.env });
  play.agents.push(agent);
  const running = () => agent.output.includes("worker is now running");
  await until(() => agent.exited || running(), 30_000);
  const failure = agent.exited ? `exited with ${agent.status === 0 ? "0" : "an error"}` : "never ran";
  play.said.push(running() ? "running" : failure);
  return running();
}

export async function stop(play, signal) {
  const agent = play.agents.at(-1);
  if (signal === "SIGKILL") {
    agent.kill();
    await until(() => agent.exited, PATIENCE);
  } else {
    await agent.stop();
    play.said.push(`stopped with ${agent.status}`);
  }
}

export const STEPS = {
  append: (step, play) => fs.appendFileSync(`${play.dir}/${step.append}`, bytesOf(step)),
  sleep: (step) => sleep(step.sleep),
  signal: (step, play) => play.agents.at(-1).signal(step.signal),
  stop: (step, play) => stop(play, step.stop),
  start: (_step, play) => launch(play),
  awaitLines: ({ awaitLines: count }, play) =>
    waitFor(`${count} lines`, () => outputLineCount(play.dir) >= count, play),
  awaitReceived: ({ awaitReceived: count }, play) =>
    waitFor(`${count} deliveries`, () => play.receivers.received.length >= count, play),

  answer(step, play) {
    play.receivers.answers = [...step.answer];
  },

  async sh(step, play) {
    const options = { cwd: play.dir, env: play.env, timeout: PATIENCE, encoding: "buffer" };
    const stdout = await new Promise((done) => exec(step.sh, options, (_error, output) => done(output)));
    play.said.push(...readable(stdout));
  },

  async http(step, play) {
    const port = portOf(step, play);
    await portOpens(port, PATIENCE);
    const { http: path, method = "POST", headers, show: shown = [] } = step;
    const signal = AbortSignal.timeout(PATIENCE);
    const request = http.request({ host: "127.0.0.1", port, path, method, headers, agent: false, signal });
    request.on("error", () => request.destroy()).end(bytesOf(step));
    const [response] = await once(request, "response");
    const body = Buffer.concat(await response.toArray().catch(() => []));
    const details = shown.flatMap((name) =>
      name === "body" ? readable(body) : `  ${name}: ${response.headers[name]}`,
    );
    play.said.push(`response ${response.statusCode}`, ...details);
  },

  async forward(step, play) {
    const socket = await connect(step, play);
    const message = encode(step.forward);
    let answered = !ackFor(message);
    eachValue(socket, (value) => {
      play.said.push(`answer ${show(value)}`);
      answered = true;
    });
    socket.write(message);
    await until(() => answered || socket.destroyed, 4000);
    if (!answered) play.said.push("no answer");
    socket.end();
  },

  async stream(step, play) {
    const socket = await connect(step, play);
    socket.resume().write(bytesOf(step));
    await sleep(200);
    socket.end();
  },

  async udp(step, play) {
    const socket = dgram.createSocket("udp4");
    await new Promise((done) => socket.send(bytesOf(step), portOf(step, play), "127.0.0.1", done));
    socket.close();
  },
};
