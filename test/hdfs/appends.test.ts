// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are Fluentd's placeholders
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { eventually } from "../support/daemon.js";
import { BARE, linesOf, numbered, prompt, start, startPlain } from "./harness.js";
import { startHdfs } from "./stand-in.js";

const [FIRST, SECOND, THIRD] = [0, 100, 200].map((from) => numbered(100, from));
const KINDS = [
  ["text", "/a", String],
  ["gzip", "/a.gz", (bytes) => gunzipSync(bytes).toString()],
];
const FILE_BUFFER = "@type file\npath DIR/buffer\nflush_at_shutdown false";

test.each(KINDS)("%s: however much of a write arrived, the file gets each event once", async (compress, path, read) => {
  const hdfs = await startHdfs();
  const rig = await startPlain(hdfs, `compress ${compress}`);
  const plans = [[7], [0], [1], [300, 0, 100], [undefined], [100, undefined]];
  for (const [i, counts] of plans.entries()) {
    hdfs.faults.push(...counts.map((count) => (store) => store(count)));
    await rig.deliver(numbered(100, i * 100));
    expect(hdfs.faults).toEqual([]);
  }
  expect(read(hdfs.files.get(path))).toBe(linesOf(numbered(100 * plans.length)));
});

test("a write of many megabytes is compared and finished in pieces", async () => {
  const hdfs = await startHdfs();
  hdfs.faults.push((store) => store(5_000_001));
  const values = numbered(6000).map((line) => line.padEnd(1000, line));
  await (await startPlain(hdfs, "", "chunk_limit_size 16m")).deliver(values);
  expect(hdfs.text("/a") === linesOf(values)).toBe(true);
});

test.each(KINDS)("%s: flushes at the same time take turns, and finish each other's", async (compress, path, read) => {
  const hdfs = await startHdfs();
  hdfs.faults.push(...[70, 3, undefined, 0, 90].map((count) => (store) => store(count)));
  const rig = await startPlain(hdfs, `compress ${compress}`, "flush_thread_count 4\nchunk_limit_records 50");
  await rig.deliver(numbered(400));
  expect(read(hdfs.files.get(path)).split("\n").sort()).toEqual(["", ...numbered(400)].sort());
});

test.each(KINDS)("%s: a stump that shows only when the lease ends is finished too", async (compress, path, read) => {
  const hdfs = await startHdfs();
  hdfs.faults.push((store) => hdfs.leases.set(path, 0) && store(100));
  const rig = await startPlain(hdfs, `compress ${compress}`);
  const delivered = rig.deliver(FIRST);
  await rig.logged("AlreadyBeingCreatedException");
  hdfs.leases.clear();
  await delivered;
  expect(read(hdfs.files.get(path))).toBe(linesOf(FIRST));
});

test("a stump that shows between the look and the write costs duplicates, and no event", async () => {
  const hdfs = await startHdfs();
  hdfs.faults.push((store) => hdfs.leases.set("/a", 0) && store(3));
  const { redirect } = hdfs;
  hdfs.redirect = (request) => {
    hdfs.leases.clear();
    return redirect.call(hdfs, request);
  };
  await (await startPlain(hdfs)).deliver(["first", "second"]);
  expect(hdfs.text("/a")).toBe("firfirst\nsecond\nfirst\nsecond\n");
});

test("what another writer added after a stump stays, and the chunk is sent whole", async () => {
  const hdfs = await startHdfs();
  hdfs.faults.push((store) => store(100) ?? hdfs.add("/a", "theirs\n"));
  await (await startPlain(hdfs)).deliver(FIRST);
  expect(hdfs.text("/a")).toBe(`${linesOf(FIRST).slice(0, 100)}theirs\n${linesOf(FIRST)}`);
});

test("a file that may not be read gets a line end and the whole chunk", async () => {
  const hdfs = await startHdfs();
  hdfs.readable = false;
  hdfs.add("/a", "old\n");
  hdfs.faults.push((store) => store(3));
  await (await startPlain(hdfs)).deliver(["first"]);
  expect(hdfs.text("/a")).toBe("old\nfir\nfirst\n");
});

test("chunks keep out of a compressed file whose stump cannot be finished", async () => {
  const hdfs = await startHdfs();
  hdfs.faults.push((store) => store(100) ?? hdfs.add("/a.gz", "theirs"));
  const rig = await startPlain(hdfs, "compress gzip");
  await rig.deliver(FIRST);
  await rig.deliver(SECOND);
  const own = [...hdfs.files].filter(([path]) => /^\/a\.[\da-f]{32}\.gz$/.test(path));
  expect(own.map(([, bytes]) => gunzipSync(bytes).toString())).toEqual([linesOf(FIRST), linesOf(SECOND)]);
  expect(rig.log).toContain("a file has a stump of compressed data");
});

test.each([
  [...KINDS[0], `${linesOf(SECOND).slice(0, 100)}\n`],
  [...KINDS[1], ""],
])("%s: a stump from before a restart spoils nothing", async (compress, path, read, leftover) => {
  const hdfs = await startHdfs();
  const before = await startPlain(hdfs, `compress ${compress}`, FILE_BUFFER);
  await before.deliver(FIRST);
  await eventually(() => hdfs.files.size === 1);
  hdfs.faults.push((store) => store(100) ?? Object.assign(hdfs, { safeMode: true }));
  await before.deliver(SECOND);
  await before.logged("SafeModeException");
  await before.stop();
  hdfs.safeMode = false;
  const after = await startPlain(hdfs, `compress ${compress}`, FILE_BUFFER, before.dir);
  await after.deliver(THIRD);
  await expect
    .poll(() => read(hdfs.files.get(path)), { timeout: 30_000 })
    .toBe(linesOf(FIRST) + leftover + linesOf([...SECOND, ...THIRD]));
});

test("more failed writes than are remembered lose nothing", async () => {
  const hdfs = await startHdfs();
  const values = numbered(20);
  hdfs.faults.push(...values.map(() => (store) => store(2)));
  const buffer = prompt("flush_thread_count 20", "n");
  await (await start(`namenode ${hdfs.first.address}\npath /\${n}\n${BARE}\n${buffer}`)).deliver(values);
  for (const value of values) expect(hdfs.text(`/${value}`).split("\n")).toContain(value);
});

test.each(["path /${uuid}", "path /${chunk_id}.${uuid}\nappend no"])(
  "under %j, a retry leaves one file",
  async (path) => {
    const hdfs = await startHdfs();
    hdfs.faults.push((store) => store(100));
    await (await start(`namenode ${hdfs.first.address}\n${path}\n${BARE}\n${prompt()}`)).deliver(FIRST);
    expect(Object.values(hdfs.texts())).toEqual([linesOf(FIRST)]);
  },
);
