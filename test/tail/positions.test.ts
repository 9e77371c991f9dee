import fs from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { disk } from "../../src/buffer/disk.ts";
import { BufferOverflowError } from "../../src/log/errors.ts";
import { Bench, numbered, tailing, text } from "./harness.js";

const MULTILINE = "@type multiline\nformat_firstline /^start/\nformat1 /(?<message>.*)/";
const hex = (value) => value.toString(16).padStart(16, "0");

/** Accepts batches as a memory buffer does; the test makes them safe. */
function holding(bench) {
  const holds = [];
  bench.answer = (hold) => {
    hold.accept();
    holds.push(hold);
  };
  return holds;
}

function swapDisk(name, replacement) {
  const real = disk[name];
  disk[name] = (...args) => replacement(real, ...args);
  onTestFinished(() => {
    disk[name] = real;
  });
}

test("the position passes only lines that are safe, in order", async () => {
  const bench = new Bench({ "app.log": "" });
  const holds = holding(bench);
  await bench.start();
  for (const n of [1, 2, 3]) {
    bench.append("app.log", `${n}\n`);
    await bench.received(n);
  }
  holds[0].release();
  holds[2].release();
  await bench.stop();
  expect(bench.position("app.log")).toBe(2);
  await bench.start();
  expect(await bench.finish()).toEqual(["1", "2", "3", "2", "3"]);
});

test("reading pauses while a batch is not accepted, and lag_bytes shows the rest", async () => {
  const lines = numbered(1, 30_000);
  const bench = new Bench({ "app.log": text(lines), "other.log": "" });
  const blocked = [];
  bench.answer = (hold) => (blocked.length === 0 ? blocked.push(hold) : hold.release());
  await bench.start("path DIR/*.log\nread_lines_limit 1000");
  await bench.received(1);
  bench.append("other.log", "other\n");
  await bench.until(() => bench.messages.includes("other"));
  expect(bench.batches).toHaveLength(2);
  expect(bench.metric("lag_bytes")).toBeGreaterThan(100_000);
  blocked[0].release();
  expect((await bench.received(30_001)).filter((line) => line !== "other")).toEqual(lines);
  expect(bench.metric("lag_bytes")).toBe(0);
});

test("a refused batch is offered again, with no line repeated or out of order", async () => {
  const lines = numbered(1, 10_000);
  const bench = new Bench({ "app.log": text(lines) });
  let calls = 0;
  bench.answer = (hold) => {
    if (![2, 3, 6].includes(++calls)) return hold.release();
    hold.fail(new BufferOverflowError("full"));
    return "refused";
  };
  await bench.start();
  expect(await bench.received(10_000)).toEqual(lines);
});

test("lines that were accepted but never became safe are read again, even from a deleted file", async () => {
  const bench = new Bench({ "app.log": "1\n" });
  const holds = holding(bench);
  await bench.start("rotate_wait 0");
  await bench.received(1);
  bench.append("app.log", "2");
  bench.remove("app.log");
  await bench.received(2);
  expect(bench.metric("closed_file_count")).toBe(0);
  bench.answer = (hold) => hold.release();
  holds[0].fail(new Error("lost"));
  expect(await bench.received(4)).toEqual(["1", "2", "1", "2"]);
  await bench.until(() => bench.metric("closed_file_count") === 1);
});

test("a rotated file whose lines are not safe is read again after a crash", async () => {
  const bench = new Bench({ "app.log": "1\n" });
  holding(bench);
  await bench.start();
  bench.rename("app.log", "app.log.1");
  bench.write("app.log", "2\n");
  await bench.until(() => bench.records.length === 2 && bench.read("pos").includes(hex(bench.inode("app.log"))));
  await bench.crash();
  await bench.start();
  expect(await bench.finish()).toEqual(["1", "2", "1", "2"]);
});

test("the position stays before a held multiline event", async () => {
  const bench = await tailing({ "app.log": "start 1\nstart 2\nmore\n" }, "", MULTILINE);
  await bench.until(() => bench.position("app.log") === 8);
  await bench.crash();
  bench.append("app.log", "still more\n");
  await bench.start();
  expect(await bench.finish()).toEqual(["start 1", "start 2\nmore\nstill more"]);
});

test("the end of a file is saved before the start returns, and a file born during a crash is read whole", async () => {
  const bench = await tailing({ "a.log": "history\n" }, "path DIR/*.log\nread_from_head false");
  expect(bench.position("a.log")).toBe(8);
  await bench.crash();
  bench.append("a.log", "1\n");
  bench.write("b.log", "2\n");
  await bench.start();
  expect((await bench.finish()).sort()).toEqual(["1", "2"]);
});

test.each(["", 'pos_file "#{use_nil}"'])("a reload neither loses nor repeats lines %s", async (setting) => {
  const bench = new Bench({ "a.log": "start 0\n" });
  const holds = holding(bench);
  await bench.start(`path DIR/*.log\nread_from_head false\n${setting}`, MULTILINE);
  bench.append("a.log", "start 1\nstart 2\nhal");
  await bench.received(1);
  await bench.stop({ reloading: true });
  bench.append("a.log", "f\nstart 3\n");
  bench.write("b.log", "start 4\n");
  await bench.start();
  await bench.received(2);
  for (const hold of holds) hold.release();
  await bench.until(() => bench.context.details().files[0].position === 29);
  expect((await bench.finish()).sort()).toEqual(["start 1", "start 2\nhalf", "start 3", "start 4"]);
});

test("a crash between the two files of a save loses nothing, even after a truncation", async () => {
  const bench = await tailing({ "app.log": "the old content\n" });
  await bench.until(() => bench.position("app.log") === 16);
  swapDisk("rename", (rename, from, to) =>
    to === bench.path("pos") ? Promise.reject(new Error("off")) : rename(from, to),
  );
  bench.write("app.log", "1\n");
  await bench.received(2);
  await bench.stop();
  expect(bench.position("app.log")).toBe(16);
  bench.append("app.log", text(numbered(2, 20)));
  swapDisk("rename", (_, from, to) => fs.promises.rename(from, to));
  await bench.start();
  expect(await bench.finish()).toEqual(["the old content", ...numbered(1, 20)]);
});

test("with a full disk, lines flow and positions are saved once there is room", async () => {
  let full = true;
  const noSpace = Object.assign(new Error("no space left on device"), { code: "ENOSPC" });
  swapDisk("open", (open, ...args) => (full ? Promise.reject(noSpace) : open(...args)));
  const bench = await tailing({ "app.log": "1\n" });
  await bench.received(1);
  expect(bench.log).toContain("cannot save positions");
  full = false;
  await bench.until(() => fs.existsSync(bench.path("pos")) && bench.position("app.log") === 2);
});

test("bad lines of a pos_file are skipped, and so is a damaged identity file", async () => {
  const bench = new Bench({ "app.log": "1\n2\n", ".pos.identity": '{"version":1,"paths":[{' });
  const entry = (position) => `${bench.path("app.log")}\t${position}\t${hex(bench.inode("app.log"))}\n`;
  bench.write("pos", `\0\0\0junk\n${entry(hex(0))}${entry(hex(2))}${entry("7".repeat(16))}gone.log\t00`);
  await bench.start();
  expect(await bench.finish()).toEqual(["2"]);
  expect(bench.log.match(/Unparsable line in pos_file/g)).toHaveLength(3);
  expect(bench.read("pos")).toBe(entry(hex(4)));
});

test("a pos_file that another agent has moved on, or that was removed, overrules the identity file", async () => {
  const bench = await tailing({ "app.log": "1\n" });
  await bench.finish();
  bench.write("app.log", "read by Fluentd\n2\n");
  bench.write("pos", `${bench.path("app.log")}\t${hex(16)}\t${hex(bench.inode("app.log"))}\n`);
  await bench.start();
  expect(await bench.finish()).toEqual(["1", "2"]);
  bench.remove("pos");
  await bench.start();
  expect(await bench.finish()).toEqual(["1", "2", "read by Fluentd", "2"]);
});

test("files that come and go leave a short pos_file and no descriptors", async () => {
  const names = numbered(1, 1000, ".log");
  const bench = await tailing(Object.fromEntries(names.map((name) => [name, "x\n"])), "path DIR/*.log");
  await bench.received(1000);
  for (const name of names) bench.remove(name);
  await bench.until(() => bench.metric("closed_file_count") === bench.metric("opened_file_count"));
  await bench.stop({ reloading: true });
  expect(bench.read("pos").split("\n")).toHaveLength(101);
  await bench.start("path DIR/*.log\npos_file_compaction_interval 0.1");
  await bench.until(() => bench.read("pos") === "");
});

test("the files of format version 1 open", async () => {
  const fixture = (name) => fs.readFileSync(new URL(`../fixtures/tail-v1/${name}`, import.meta.url));
  const bench = new Bench({ "app.log.1": "old 1\nold 2\n", "app.log": "new 1\nnew 2\n" });
  // Paths and inodes cannot be kept in a repository; the rest is as it was written.
  const local = (name) =>
    fixture(name)
      .toString()
      .replaceAll("/var/log", bench.dir)
      .replace('"inode":"1001"', `"inode":"${bench.inode("app.log.1")}"`)
      .replace('"inode":"1002"', `"inode":"${bench.inode("app.log")}"`)
      .replace(hex(1002), hex(bench.inode("app.log")));
  bench.write("pos", local("app.pos"));
  bench.write(".pos.identity", local("app.pos.identity"));
  await bench.start();
  expect(await bench.finish()).toEqual(["old 2", "new 2"]);
});

test("the files of format version 2 open", async () => {
  const bench = new Bench({ "app.log": "new 1\nnew 2\n", "app.log.1": "old 1\n" });
  for (const [name, fixture] of [
    ["pos", "app.pos"],
    [".pos.identity", "app.pos.identity"],
  ]) {
    const content = fs.readFileSync(new URL(`../fixtures/tail-v2/${fixture}`, import.meta.url), "utf8");
    bench.write(name, content.replaceAll("/var/log", bench.dir));
  }
  // The inodes are others here, as after a restore from a backup, so only the content can show what was read.
  bench.rename("app.log", "app.log.2");
  bench.remove("app.log.1");
  bench.write("app.log", "newest\n");
  await bench.start();
  expect(await bench.finish()).toEqual(["new 2", "newest"]);
});

test.each([true, false])(
  "with fsync %s, the start waits for the syncs of both files and their folder",
  async (fsync) => {
    const bench = new Bench({ "app.log": "history\n" });
    const synced = [];
    swapDisk("open", async (open, path, ...rest) => {
      const note = async () => synced.push(path.slice(bench.dir.length));
      return Object.assign(await open(path, ...rest), { sync: note, datasync: note });
    });
    bench.system = { ...bench.system, fsync };
    await bench.start("read_from_head false");
    expect(synced.slice(0, 4)).toEqual(fsync ? ["/..pos.identity.new", "", "/.pos.new", ""] : []);
  },
);
