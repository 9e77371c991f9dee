import fs from "node:fs";
import { expect, test } from "vitest";
import { eventually, freePort, refusal, run } from "../support/daemon.js";
import { count, isAlive, pipeline, send, workerPids } from "./support.js";

const RUNNING = "worker is now running";

async function runTwo(config, options) {
  const daemon = await run(config, options);
  await daemon.wait(() => count(daemon.output, RUNNING) === 2, "both workers");
  return daemon;
}

const held = (config) => config.replace("immediate", "interval\nflush_interval 1h");

test("one worker is one process", async () => {
  const daemon = await run("");
  expect(workerPids(daemon)).toEqual([daemon.pid]);
});

test("workers share a port, all flush on SIGUSR1, and all stop on SIGTERM", async () => {
  const port = await freePort();
  const daemon = await runTwo(held(pipeline(port, 1, "workers 2\nprocess_name shop")));
  const pids = workerPids(daemon);
  const titles = [daemon.pid, ...pids].map((pid) => fs.readFileSync(`/proc/${pid}/cmdline`, "utf8").split("\0")[0]);
  expect(titles).toEqual(["supervisor:shop", "worker:shop0", "worker:shop1"]);
  for (let n = 0; n < 6; n++) await send(port, { n });
  daemon.signal("SIGUSR1");
  expect(new Set((await daemon.records(6)).map(({ worker }) => worker))).toEqual(new Set([0, 1]));
  for (let n = 6; n < 8; n++) await send(port, { n });
  daemon.signal("SIGTERM");
  expect(await daemon.ended()).toBe(0);
  expect(daemon.lines("out/events.log")).toHaveLength(8);
  expect(pids.filter(isAlive)).toEqual([]);
});

test("a signal to the whole process group is a clean stop", async () => {
  const daemon = await runTwo("<system>\nworkers 2\n</system>");
  process.kill(-daemon.pid, "SIGTERM");
  expect(await daemon.ended()).toBe(0);
  expect(daemon.output).not.toContain("[error]");
});

test("a dead worker returns, ever later, with the configuration it had", async () => {
  const port = await freePort();
  const daemon = await runTwo(pipeline(port, 1, "workers 2"));
  fs.writeFileSync(`${daemon.dir}/fluent.conf`, "<broken");
  for (const started of [3, 4]) {
    process.kill(workerPids(daemon)[1], "SIGKILL");
    await daemon.wait(() => count(daemon.output, RUNNING) === started, "the restart");
  }
  expect(daemon.output).toMatch(
    /Worker 1 exited unexpectedly with signal SIGKILL restart_in=0\.1\n.*restart_in=0\.2\n/s,
  );
  for (let n = 0; n < 4; n++) await send(port, { n });
  expect(await daemon.records(4)).toContainEqual(expect.objectContaining({ worker: 1, version: "1" }));
});

test("workers flush and end when their supervisor is killed", async () => {
  const port = await freePort();
  const daemon = await runTwo(held(pipeline(port, 1, "workers 2")));
  for (let n = 0; n < 4; n++) await send(port, { n });
  daemon.signal("SIGKILL");
  await eventually(() => !workerPids(daemon).some(isAlive));
  expect(daemon.lines("out/events.log")).toHaveLength(4);
});

test("a mistake in one worker's share is reported once, and nothing starts", async () => {
  const output = await refusal(
    "<system>\nworkers 2\n</system>\n<worker 1>\n<source>\n@type tail\n</source>\n</worker>",
  );
  expect(count(output, "[error]")).toBe(1);
  expect(output).toContain("config error: fluent.conf:5:");
  expect(output).not.toContain("starting fluentd worker");
});

test.each([1, 2])("a plugin gathers answers and metrics from all of %i workers", async (workers) => {
  const files = {
    "plugins/input/census.js": `import fs from "node:fs";
      import { defineInput } from "fluentd-ts/plugin";
      import { answerWorkers, askWorkers, pluginsOfWorkers } from "fluentd-ts/plugin/workers";
      export default defineInput({ type: "census", summary: "Counts.", params: {}, create(_, context) {
        answerWorkers(context, "double", () => ({ double: context.workerId * 2 }));
        const take = async () => JSON.stringify([await askWorkers("double"), await pluginsOfWorkers()]);
        return { start: () => process.on("SIGALRM", async () => fs.writeFileSync("census", await take() + "\\n")) };
      } });`,
  };
  const port = await freePort();
  const config = `${pipeline(port, 1, `workers ${workers}`)}<source>\n@type census\n</source>`;
  const daemon = await run(config, { files, args: ["-c", "fluent.conf", "-p", "plugins"] });
  for (let n = 0; n < 5; n++) await send(port, { n });
  process.kill(workerPids(daemon)[0], "SIGALRM");
  await daemon.wait(() => daemon.lines("census").length > 0, "the census");
  const [answers, plugins] = JSON.parse(daemon.lines("census")[0]);
  expect(answers).toEqual([0, 1].slice(0, workers).map((workerId) => ({ workerId, answer: { double: workerId * 2 } })));
  const outputs = plugins.flatMap(({ answer }) => answer.filter(({ type }) => type === "file"));
  expect(outputs.reduce((sum, { metrics }) => sum + metrics.emit_records, 0)).toBe(5);
});
