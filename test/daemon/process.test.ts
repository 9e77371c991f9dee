import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { portOpens } from "../support/agent.js";
import { COMMAND, capture, eventually, freePort, launch, listen, refusal, run, scratch } from "../support/daemon.js";
import { forwardSource, pipeline, reload, send, workerPids } from "./support.js";

const lazily = (port) =>
  `${forwardSource(port)}<match app>\n${capture().replace("immediate", "interval\nflush_interval 1h")}\n</match>`;

const inputPlugin = (body) => ({
  "plugins/input/odd.js": `import { defineInput } from "fluentd-ts/plugin";
    export default defineInput({ type: "odd", summary: "Misbehaves.", params: {}, create: ({}, context) => (${body}) });`,
});
const WITH_PLUGINS = ["-c", "fluent.conf", "-p", "plugins"];
const ODD = "<source>\n@type odd\n</source>\n";

test.each(["SIGTERM", "SIGINT"])("%s flushes and exits with 0", async (signal) => {
  const port = await freePort();
  const daemon = await run(lazily(port));
  expect(daemon.output).toMatch(
    /^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d \+0000 \[info\]: #0 fluentd worker is now running worker=0$/m,
  );
  await send(port, { n: 1 });
  daemon.signal(signal);
  expect(await daemon.ended()).toBe(0);
  expect(await daemon.records(1)).toEqual([{ n: 1 }]);
});

test("SIGUSR1 flushes, reopens the log and starts no debugger", async () => {
  const port = await freePort();
  const daemon = launch(lazily(port), { args: ["-c", "fluent.conf", "-o", "logs/agent.log"] });
  await daemon.wait(() => daemon.lines("logs/agent.log").join().includes("now running"), "the start");
  await send(port, { n: 1 });
  fs.renameSync(`${daemon.dir}/logs/agent.log`, `${daemon.dir}/logs/old.log`);
  daemon.signal("SIGUSR1");
  expect(await daemon.records(1)).toEqual([{ n: 1 }]);
  expect(daemon.lines("logs/agent.log")[0]).toContain("force flushing buffered events");
  expect(daemon.output).toBe("");
});

test("a stop ends at its deadline when a plugin never finishes starting", async () => {
  const daemon = launch(`<system>\nshutdown_timeout 0\n</system>\n${ODD}`, {
    files: inputPlugin("{ start: () => new Promise(() => {}) }"),
    args: WITH_PLUGINS,
  });
  await daemon.logged("starting fluentd worker");
  daemon.signal("SIGTERM");
  expect(await daemon.ended()).toBe(1);
  await daemon.logged("the stop did not finish in time");
});

test.each([1, 2])("a reload that hangs does not keep %i workers from flushing at a stop", async (workers) => {
  const port = await freePort();
  const files = inputPlugin('new Promise(() => context.log.info("hanging"))');
  const config = `<system>\nworkers ${workers}\n</system>\n${lazily(port)}`;
  const daemon = await run(config, { files, args: WITH_PLUGINS });
  await send(port, { n: 1 });
  fs.writeFileSync(`${daemon.dir}/fluent.conf`, ODD + config);
  daemon.signal("SIGHUP");
  await daemon.logged("hanging");
  daemon.signal("SIGTERM");
  expect(await daemon.ended()).toBe(0);
  expect(await daemon.records(1)).toEqual([{ n: 1 }]);
});

test.each([
  ["making", "new Promise(() => {})"],
  ["starting", "{ start: () => new Promise(() => {}) }"],
])("a reload gives up on %s a plugin, and the next one works", async (step, body) => {
  const port = await freePort();
  const daemon = await run(pipeline(port, 1), { files: inputPlugin(body), args: WITH_PLUGINS });
  expect(await reload(daemon, ODD + pipeline(port, 2, "reload_timeout 3"))).toBe(false);
  await daemon.logged(new RegExp(`fluent.conf:1: <source>: ${step} the plugin .*limit: reload_timeout`));
  await send(port, { n: 1 });
  expect(await reload(daemon, pipeline(port, 3))).toBe(true);
  await send(port, { n: 2 });
  expect((await daemon.records(2)).map(({ version }) => version)).toEqual(["1", "3"]);
});

test("a frozen worker fails a reload, and does not block the next", async () => {
  const config = "<system>\nworkers 2\nreload_timeout 3\n</system>";
  const daemon = await run(config);
  const frozen = workerPids(daemon)[1];
  process.kill(frozen, "SIGSTOP");
  const taken = await reload(daemon, config).finally(() => process.kill(frozen, "SIGCONT"));
  expect(taken).toBe(false);
  await daemon.logged("reading the configuration in worker 1 did not finish");
  expect(await reload(daemon, config)).toBe(true);
});

test("a stray rejection is logged; an uncaught exception flushes and exits with 1", async () => {
  const port = await freePort();
  const files = inputPlugin(`{ start() {
    Promise.reject(new Error("stray"));
    process.on("SIGALRM", () => { throw new Error("broken"); });
  } }`);
  const daemon = await run(ODD + lazily(port), { files, args: WITH_PLUGINS });
  await daemon.logged('error="stray"');
  await send(port, { n: 1 });
  daemon.signal("SIGALRM");
  expect(await daemon.ended()).toBe(1);
  await daemon.logged(/unexpected error: broken\n.*odd\.js/);
  expect(await daemon.records(1)).toEqual([{ n: 1 }]);
});

test("a port in use is one line without a stack trace", async () => {
  const server = net.createServer();
  onTestFinished(() => void server.close());
  const port = await listen(server);
  const errors = (await refusal(forwardSource(port)))
    .split("\n")
    .filter((line) => line && !line.match(/\[info\]|^ *<|^ {2}/));
  expect(errors).toEqual([expect.stringMatching(new RegExp(`\\[error\\]: .*${port}`))]);
});

test("a refusal reaches both the log file and the terminal", async () => {
  const daemon = launch("<match>\n@type stdot\n</match>", { args: ["-c", "fluent.conf", "-o", "agent.log"] });
  expect(await daemon.ended()).toBe(1);
  await daemon.logged('fluent.conf:2: Unknown output plugin "stdot"');
  expect(daemon.lines("agent.log").at(-1)).toContain('Did you mean "stdout"?');
});

test.each(["closed", "never read"])("events flow and the stop is clean when standard output is %s", async (state) => {
  const port = await freePort();
  const files = inputPlugin(`{ start() { for (let n = 0; n < 6000; n++) context.log.info("x".repeat(1000)); } }`);
  const dir = scratch({ ...files, "fluent.conf": ODD + pipeline(port, 1) });
  const child = spawn("sh", ["-c", `exec ${COMMAND} ${WITH_PLUGINS.join(" ")}`], {
    cwd: dir,
    stdio: ["ignore", "pipe", "ignore"],
  });
  onTestFinished(() => void child.kill("SIGKILL"));
  if (state === "closed") child.stdout.destroy();
  expect(await portOpens(port, 30_000)).toBe(true);
  await send(port, { n: 1 });
  await eventually(() => fs.existsSync(`${dir}/out/events.log`));
  child.kill("SIGTERM");
  expect(await once(child, "exit")).toEqual([0, null]);
});

test("the log reaches <label @FLUENT_LOG> as events", async () => {
  const port = await freePort();
  const daemon = await run(
    `${forwardSource(port)}<label @FLUENT_LOG>\n<match fluent.{info,warn}>\n${capture()}\n</match>\n</label>`,
  );
  await send(port, {}, "stray");
  await daemon.wait(() => daemon.lines("out/events.log").join().includes("no patterns matched"), "the warning");
  const records = await daemon.records(1);
  expect(records).toContainEqual({ worker: 0, message: "fluentd worker is now running worker=0" });
  expect(records.at(-1)).toMatchObject({ tag: "stray" });
});

test("<log> sets the format, and the dump hides what any worker's plugin calls secret", async () => {
  const files = {
    "plugins/output/vault.js": `import { defineOutput, string } from "fluentd-ts/plugin";
      const params = { phrase: string({ secret: true, doc: "Opens it." }) };
      export default defineOutput({ type: "vault", summary: "Keeps.", params, create: () => ({ process() {} }) });`,
  };
  const system = "<system>\nworkers 2\n<log>\nformat json\ntime_format %Y\n</log>\n</system>\n";
  const daemon = await run(`${system}<worker 1>\n<match a>\n@type vault\nphrase sesame\n</match>\n</worker>`, {
    files,
    args: WITH_PLUGINS,
  });
  const lines = daemon.output
    .split("\n")
    .slice(0, -1)
    .map((line) => JSON.parse(line));
  expect(lines.every(({ time }) => /^\d{4}$/.test(time))).toBe(true);
  expect(daemon.output).toContain("phrase xxxxxx");
  expect(daemon.output).not.toContain("sesame");
});

test.each([1, 2])(
  "with_source_only stores events until SIGWINCH and keeps their labels, with %i workers",
  async (workers) => {
    const [port, labelled] = [await freePort(), await freePort()];
    const label = `${forwardSource(labelled, "@label @SIDE")}<label @SIDE>\n<match **>\n${capture("side")}\n</match>\n</label>`;
    const daemon = await run(pipeline(port, 1, `workers ${workers}\nwith_source_only true\nroot_dir state`) + label);
    await send(port, { n: 1 });
    await send(labelled, { n: 2 });
    daemon.signal("SIGUSR1");
    await daemon.logged("force flushing");
    expect(fs.existsSync(`${daemon.dir}/out`)).toBe(false);
    daemon.signal("SIGWINCH");
    expect(await daemon.records(1)).toMatchObject([{ n: 1, version: "1" }]);
    expect(await daemon.records(1, "side")).toEqual([{ n: 2 }]);
    await daemon.stop();
    expect(fs.readdirSync(`${daemon.dir}/state/source-only-buffer`)).toEqual([]);
  },
);

test("what with_source_only stored survives a restart", async () => {
  const port = await freePort();
  const config = pipeline(port, 1, "with_source_only true\n<source_only_buffer>\npath held\n</source_only_buffer>");
  const first = await run(config);
  await send(port, { n: 1 });
  await first.stop();
  await first.logged("events remain in the source-only buffer");
  const second = await run(config, { dir: first.dir });
  second.signal("SIGWINCH");
  expect(await second.records(1)).toMatchObject([{ n: 1 }]);
});
