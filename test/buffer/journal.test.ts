// Small writes of a source that can read them again go to one journal.

import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { COMMAND, eventually, scratch } from "../support/daemon.js";
import { probe, Rig } from "../support/graph.js";
import { FragileDisk } from "../support/power-loss.js";

const TAILED = { patient: true, replayable: true };
const config = (more = "") => probe(`@type file\npath DIR/state/buf\nflush_interval 9\n${more}`, { keys: "tag" });
const namesIn = ({ dir }, pattern) => fs.readdirSync(`${dir}/state/buf`).filter((name) => pattern.test(name));
const chunkFiles = (rig) => namesIn(rig, /^buffer.*log$/);
const journals = (rig) => namesIn(rig, /journal/);

function started(text, dir = scratch({ "state/.keep": "" })) {
  const rig = new Rig(dir);
  onTestFinished(() => rig.stop());
  return rig.start(text);
}

const sendAll = (rig, tags, n) => Promise.all(tags.map((tag) => rig.sendAs(TAILED, tag, [{ tag, n }]).safe));

/** What a start makes of the folder as it is now. */
async function afterCrash(rig, text = config("flush_at_shutdown true")) {
  const dir = scratch();
  fs.cpSync(`${rig.dir}/state`, `${dir}/state`, { recursive: true, filter: (path) => !path.endsWith(".lock") });
  const resumed = await started(text, dir);
  await resumed.stop();
  expect(journals(resumed)).toEqual([]);
  return resumed.delivered.map(({ tag, n }) => `${tag}${n}`);
}

test("one write commits the chunks of a round, which a crash does not lose", async () => {
  const dir = scratch({ "state/buf/.keep": "" });
  const layer = new FragileDisk(`${dir}/state`);
  const rig = await started(config(), dir);
  await sendAll(rig, ["a", "b", "c"], 1);
  let changes = 0;
  layer.onChange = () => changes++;
  await sendAll(rig, ["a", "b", "c"], 2);
  expect([changes, chunkFiles(rig)]).toEqual([1, []]);
  expect(await afterCrash(rig)).toEqual(["a1", "a2", "b1", "b2", "c1", "c2"]);
});

test("a stop leaves only Fluentd's files", async () => {
  const rig = await started(config());
  await sendAll(rig, ["a", "b"], 1);
  await rig.stop();
  expect([chunkFiles(rig).length, journals(rig)]).toEqual([2, []]);
  expect(await afterCrash(rig)).toEqual(["a1", "b1"]);
});

test("a chunk that is partly in its file and partly in the journal arrives once, in order", async () => {
  const rig = await started(config());
  await sendAll(rig, ["a"], 1);
  await rig.send("a", [{ tag: "a", n: 2 }]).accepted;
  expect(chunkFiles(rig)).toHaveLength(1);
  await sendAll(rig, ["a"], 3);
  expect(await afterCrash(rig)).toEqual(["a1", "a2", "a3"]);
  rig.graph.flush();
  await eventually(() => rig.delivered.length === 3);
  expect(rig.delivered.map(({ n }) => n)).toEqual([1, 2, 3]);
});

test("a delivered chunk does not come again after a crash", async () => {
  const rig = await started(config());
  await sendAll(rig, ["a"], 1);
  rig.graph.flush();
  await eventually(() => rig.status("out").metrics().buffer_total_queued_size === 0);
  await sendAll(rig, ["b"], 2);
  expect(await afterCrash(rig)).toEqual(["b2"]);
});

test("a failed delivery, and a chunk that is not due soon, get files at once", async () => {
  const rig = await started(config("retry_wait 1h"));
  rig.beforeWrite = () => Promise.reject(new Error("down"));
  await sendAll(rig, ["a"], 1);
  rig.graph.flush();
  await eventually(() => chunkFiles(rig).length === 1);
  const slow = await started(config("flush_interval 1h"));
  await sendAll(slow, ["a"], 1);
  expect(chunkFiles(slow)).toHaveLength(1);
});

test("old journals go, after the chunks that need them are written out", async () => {
  const rig = await started(config());
  await sendAll(rig, ["quiet"], 1);
  const text = "x".repeat(300_000);
  for (let i = 0; i < 60; i++) await rig.sendAs(TAILED, "busy", [{ tag: "busy", n: i, text }]).safe;
  await eventually(() => !journals(rig).some((name) => name.endsWith(".1")));
  expect(await afterCrash(rig)).toHaveLength(61);
});

test("on a full disk the source waits, and goes on once there is room", async () => {
  const dir = scratch({ "state/buf/.keep": "" });
  const layer = new FragileDisk(`${dir}/state`);
  const rig = await started(config(), dir);
  await sendAll(rig, ["a"], 1);
  layer.failure = "ENOSPC";
  const waiting = sendAll(rig, ["a", "b"], 2);
  await eventually(() => rig.log.includes("ENOSPC"));
  layer.failure = undefined;
  await waiting;
  rig.graph.flush();
  await eventually(() => rig.delivered.length >= 3);
  expect(rig.delivered.map(({ tag, n }) => `${tag}${n}`).sort()).toEqual(["a1", "a2", "b2"]);
});

const FIXTURE = new URL("../fixtures/buffer-journal-v1/", import.meta.url);

test.each([
  ["whole", (bytes) => bytes, ["a1", "a2", "b1", "b2"]],
  ["torn", (bytes) => bytes.subarray(0, -3), ["a1", "b1"]],
])("a journal of format version 1 opens: %s", async (_name, change, expected) => {
  const [name] = fs.readdirSync(FIXTURE);
  const dir = scratch({ [`state/buf/${name}`]: change(fs.readFileSync(new URL(name, FIXTURE))) });
  expect(await afterCrash({ dir })).toEqual(expected);
});

test("a journal of a later version stops the start", async () => {
  const [name] = fs.readdirSync(FIXTURE);
  await expect(started(config(), scratch({ [`state/buf/${name}`]: "\x02" }))).rejects.toThrow(/newer fluentd-ts/);
});

test("the buffer tools say that they leave a journal out", async () => {
  const rig = await started(config());
  await sendAll(rig, ["a"], 1);
  const { stderr } = spawnSync(`${COMMAND} buffer ls ${rig.dir}/state/buf`, { shell: true, encoding: "utf8" });
  expect(stderr).toContain("still in its journal");
});
