// How the input reaches an agent. `listens` feeds need the agent's port, and `spreads` ones use several connections.
import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import { sleep, until } from "../../test/support/agent.js";
import { eachValue } from "../../test/support/msgpack.js";
import { KINDS, MARK } from "../workloads/inputs.js";
import { startNode } from "./node.js";

const NODE_LINES_PER_SECOND = 50_000;
const LOGGERS = 8;
const CLIENTS = 32;

const inParallel = (count, task) => Promise.all(Array.from({ length: count }, task));

async function connect(port) {
  const socket = net.connect({ port, host: "127.0.0.1", noDelay: true });
  await once(socket, "connect");
  return socket;
}

async function appendAll(input, { dir }) {
  const file = await fs.promises.open(`${dir}/in.log`, "a");
  await file.writev(input);
  await file.close();
}

/** An agent looks each pod up once in its life, so that is done before the clock starts. */
async function greetFromEach({ logs }, arrived) {
  const line = `2025-10-09T08:53:19.000000000Z stdout F ${MARK}${arrived.seen.length} started\n`;
  for (const file of logs) fs.appendFileSync(file, line);
  if (!(await until(() => arrived.total >= logs.length, 60_000))) throw new Error("the first lines did not arrive");
}

/** The files take turns, at a steady rate: a backlog would let an agent read in large blocks. */
async function appendInTurns(input, { logs }) {
  const files = logs.map((file) => fs.openSync(file, "a"));
  const piecesPerMs = NODE_LINES_PER_SECOND / KINDS["cri-appends"].events / 1000;
  const began = performance.now();
  for (let next = 0; next < input.length; await sleep(2)) {
    const due = Math.min(input.length, (performance.now() - began) * piecesPerMs);
    for (; next < due; next++) fs.writeSync(files[next % files.length], input[next]);
  }
  for (const fd of files) fs.closeSync(fd);
}

/** Keeps four unacknowledged messages in flight. */
async function forwardChunks(input, { port }) {
  const socket = net.connect(port, "127.0.0.1");
  let sent = 0;
  let acked = 0;
  const send = () => sent < input.length && socket.write(input[sent++]);
  await new Promise((done) => {
    eachValue(socket, () => (++acked === input.length ? done() : send()));
    socket.on("close", done);
    for (let i = 0; i < 4; i++) send();
  });
  socket.end();
}

/** Asks for no acknowledgement, which is the default of the logger libraries and of Docker. */
function logMessages(input, { port, signal }) {
  const queue = input.values();
  return inParallel(LOGGERS, async () => {
    const socket = await connect(port);
    socket.on("error", () => socket.destroy());
    signal.addEventListener("abort", () => socket.destroy());
    for (const piece of queue) {
      await new Promise((done, fail) => socket.write(piece, (error) => (error ? fail(error) : done())));
    }
  });
}

function postArrays(input, { port }) {
  const queue = input.values();
  const headers = { "content-type": "application/json" };
  return inParallel(2, async () => {
    for (const body of queue) {
      const response = await fetch(`http://127.0.0.1:${port}/app.bench`, { method: "POST", body, headers });
      await response.arrayBuffer();
    }
  });
}

/** Each connection sends its next request when the last is answered. An HTTP client would cost more than the agents. */
function postEvents(input, { port }) {
  let next = 0;
  const client = (done, fail) => {
    const send = () => (next < input.length ? socket.write(input[next++]) : socket.end(done));
    const callback = (length, answer) => {
      const status = answer.toString("latin1", 0, Math.min(length, 12));
      if (status.startsWith("HTTP/1.1 2")) send();
      else if (status.startsWith("HTTP/")) fail(new Error(`the answer was ${status}`));
    };
    const onread = { buffer: Buffer.alloc(4096), callback };
    const socket = net.connect({ port, host: "127.0.0.1", noDelay: true, onread }, send);
    socket.on("error", fail).on("close", done);
  };
  return inParallel(CLIENTS, () => new Promise(client));
}

export const FEEDS = {
  file: { send: appendAll, prepare: (dir) => fs.writeFileSync(`${dir}/in.log`, "") },
  containers: { send: appendInTurns, prepare: startNode, warmUp: greetFromEach, rate: NODE_LINES_PER_SECOND },
  forward: { send: forwardChunks, listens: true },
  loggers: { send: logMessages, listens: true, spreads: true },
  http: { send: postArrays, listens: true },
  clients: { send: postEvents, listens: true, spreads: true },
};
