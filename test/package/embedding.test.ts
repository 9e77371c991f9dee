import fs from "node:fs";
import net from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { freePort, listen, scratch } from "../support/daemon.js";
import { built, examplesOf, node, project } from "./project.js";

const { startPipeline } = built("fluentd-ts");
const { defineOutput } = built("fluentd-ts/plugin");
const { plainRecord } = built("fluentd-ts/plugin/records");

const KEEP = "<match **>\n@type keep\n</match>\n";

/** Starts a pipeline whose output `keep` collects `[tag, seconds, record]`. */
async function start(config) {
  const [kept, logs] = [[], []];
  const process = (batch) => {
    for (const event = batch.cursor(); event.next(); ) kept.push([event.tag, event.seconds, plainRecord(event)]);
  };
  const write = async (chunk) => {
    for await (const batch of chunk.batches()) process(batch);
  };
  const create = () => ({ process, write });
  const plugins = [defineOutput({ type: "keep", summary: "", params: {}, buffer: { optional: true }, create })];
  const pipeline = await startPipeline({ config, plugins, log: (line) => logs.push(line) });
  onTestFinished(pipeline.stop);
  return { ...pipeline, kept, logs };
}

test("the manual's programs run and end", () => {
  const dir = project(examplesOf("embedding.md"));
  expect(node(dir, "app.mjs")).toMatchObject({ status: 0, stderr: "" });
  expect(fs.readFileSync(`${dir}/logs/app.log`, "utf8")).toBe('{"id":7,"total":19.5}\n');
  expect(node(dir, "receive.mjs")).toEqual({ status: 0, stdout: "greeting { hello: 'world' }\n", stderr: "" });
});

test("two pipelines leave the process as it was, and let it end though a destination is down", async () => {
  const [http, forward, metrics, dead] = [await freePort(), await freePort(), await freePort(), await freePort()];
  const source = (type, port) => `<source>\n@type ${type}\nbind 127.0.0.1\nport ${port}\n</source>\n`;
  const server = (port) => `<server>\nhost 127.0.0.1\nport ${port}\n</server>`;
  const dir = project({
    "in.log": "a line\n",
    "receiver.conf": `<system>\nroot_dir state\nshutdown_timeout 1\n</system>
      ${source("http", http)}${source("forward", forward)}${source("prometheus", metrics)}
      <source>\n@type tail\npath in.log\npos_file in.pos\nread_from_head true\ntag t\n<parse>\n@type none\n</parse>\n</source>
      <match **>\n@type forward\n${server(dead)}\n</match>`,
    "sender.conf": `<match by.http>\n@type http\nendpoint http://127.0.0.1:${http}/x\njson_array true\n</match>
      <match by.forward>\n@type forward\nrequire_ack_response true\n${server(forward)}\n</match>`,
    "host.mjs": `
      import assert from "node:assert";
      import v8 from "node:v8";
      const listeners = (emitter) => emitter.eventNames().map((name) => [name, emitter.listenerCount(name)]);
      // The tag is a hash of V8's flags.
      const state = () => [v8.cachedDataVersionTag(), { ...process.env }, process.title, process.umask(),
        [process, process.stdout, process.stderr].map(listeners)];
      process.exit = () => assert.fail("exit");
      const before = state();
      const { startPipeline } = await import("fluentd-ts");
      const receiver = await startPipeline({ configPath: "receiver.conf", log() {} });
      const sender = await startPipeline({ configPath: "sender.conf" });
      const records = Array(2000).fill({ text: "x".repeat(2000) });
      const receipts = [await sender.emit("by.http", records), await sender.emit("by.forward", records)];
      sender.flush();
      await Promise.all(receipts.map(({ safe }) => safe));
      await sender.stop();
      await receiver.stop();
      assert.deepStrictEqual(state(), before);
      console.log("ended");`,
  });
  expect(node(dir, "host.mjs")).toEqual({ status: 0, stdout: "ended\n", stderr: "" });
  expect(fs.readdirSync(`${dir}/state/backup`, { recursive: true }).join()).toContain(".log");
});

test("a receipt is accepted in the buffer and safe after delivery", async () => {
  const { emit, flush, kept } = await start("<match **>\n@type keep\n<buffer tag>\n</buffer>\n</match>");
  const receipt = await emit("a", [{ n: 1 }, { n: 2n ** 63n }], { time: new Date(5000) });
  expect(kept).toEqual([]);
  flush();
  await receipt.safe;
  expect(kept).toEqual([
    ["a", 5, { n: 1 }],
    ["a", 5, { n: 2n ** 63n }],
  ]);
});

test("emit rejects what it cannot take", async () => {
  const small = "<buffer>\nchunk_limit_size 1k\ntotal_limit_size 1k\n</buffer>";
  const { emit, stop, kept } = await start(`<label @A>\n<match **>\n@type keep\n${small}\n</match>\n</label>`);
  const large = { text: "x".repeat(900) };
  await expect(emit("", {})).rejects.toThrow("the tag must be");
  await expect(emit("a", "text")).rejects.toThrow("a record must be an object");
  await expect(emit("a", {}, { time: 5 })).rejects.toThrow("valid Date");
  await expect(emit("a", {}, { label: "@B" })).rejects.toThrow("there is no <label @B>");
  await emit("a", [large, large], { label: "@A" });
  await expect(emit("a", large, { label: "@A" })).rejects.toMatchObject({ code: "FLUENTD_BUFFER_OVERFLOW" });
  await stop();
  await expect(emit("a", {})).rejects.toThrow("has stopped");
  expect(kept).toHaveLength(2);
});

test("the log reaches the hook and @FLUENT_LOG, and tells of settings without effect", async () => {
  const { emit, stop, logs, kept } = await start(
    `<system>\nlog_level warn\nprocess_name mine\n</system>\n<label @FLUENT_LOG>\n${KEEP}</label>`,
  );
  await emit("stray", {});
  await stop();
  expect(logs).toEqual([
    { level: "warn", message: '(inline config):3: "process_name" has no effect in an embedded pipeline.' },
    { level: "warn", message: expect.stringContaining('no patterns matched tag="stray"') },
  ]);
  expect(kept).toMatchObject([["fluent.warn", expect.any(Number), { tag: "stray" }]]);
});

test("a start that fails names the line and leaves nothing open", async () => {
  await expect(startPipeline({})).rejects.toThrow('either "config"');
  await expect(start("<system>\nworkers 2\n</system>")).rejects.toThrow(":2: an embedded pipeline has one worker");
  await expect(start("<match>\n@type nope\n</match>")).rejects.toMatchObject({ code: "FLUENTD_CONFIG" });
  const other = net.createServer();
  const [free, taken] = [await freePort(), await listen(other)];
  const source = (port) => `<source>\n@type forward\nbind 127.0.0.1\nport ${port}\n</source>\n`;
  const config = `${source(free)}${source(taken)}<match **>\n@type file\npath ${scratch()}/out\n</match>`;
  await expect(start(config)).rejects.toMatchObject({ code: "FLUENTD_START", message: expect.stringContaining(":6:") });
  await new Promise((closed) => other.close(closed));
  await start(config);
});

test("the probes of a pipeline answer for that pipeline", async () => {
  const port = await freePort();
  await start(`<source>\n@type prometheus\nbind 127.0.0.1\nport ${port}\n</source>\n${KEEP}`);
  expect(await (await fetch(`http://127.0.0.1:${port}/readyz`)).text()).toBe("ok\n");
});
