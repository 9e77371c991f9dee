// Which files are generations, which are copies, and which only look like them.
import fs from "node:fs";
import { gzipSync } from "node:zlib";
import { expect, onTestFinished, test, vi } from "vitest";
import { LocalFiles } from "../../plugins/input/tail/io/local-files.ts";
import { Listings } from "../../plugins/input/tail/listing.ts";
import { eventually, scratch } from "../support/daemon.js";
import { Bench, numbered, tailing, text } from "./harness.js";

const ROWS = numbered(1, 100, " is a line of some length");
const BANNER = numbered(1, 40, " # a setting that every file lists");

/** File times are coarse, so this waits until the next change gets a later one. */
async function nextFileTime(bench) {
  const time = () => {
    bench.write(".clock", "");
    return fs.statSync(bench.path(".clock")).mtimeMs;
  };
  const now = time();
  await eventually(() => time() > now);
}

test.each(["app.8081.log", "app-2.log", "app.8081.log.1", "app.log.8081"])("%s is no generation", async (name) => {
  const bench = await tailing({ "app.log": "1\n" });
  await bench.finish();
  bench.write(name, "foreign\n");
  bench.rename("app.log", "app.log.1");
  bench.write("app.log", "2\n");
  bench.append(name, "foreign\n");
  await bench.start();
  expect(await bench.finish()).toEqual(["1", "2"]);
});

test("a file that may be a generation but is not read gets one warning", async () => {
  const bench = await tailing({ "app.log": "1\n" });
  await bench.finish();
  await nextFileTime(bench);
  bench.remove("app.log");
  bench.write("app.1.log", "unclear\n");
  bench.write("app.log", "2\n");
  await bench.start();
  expect(await bench.finish()).toEqual(["1", "2"]);
  expect(bench.log.match(/app.1.log may be a generation .* another log/g)).toHaveLength(1);
});

test.each([
  ['exclude_path ["DIR/*.1"]', ["1", "3"]],
  ["path DIR/app.log*\nread_from_head false", ["2", "3"]],
])("a missed generation with %j", async (settings, expected) => {
  const bench = await tailing({ "app.log": "1\n" }, settings);
  await bench.finish();
  bench.rename("app.log", "app.log.2");
  await nextFileTime(bench);
  bench.write("app.log.1", "2\n");
  bench.write("app.log", "3\n");
  await bench.start();
  expect((await bench.finish()).sort()).toEqual(expected);
});

test("generations that share a banner of over 1 KiB are all read", async () => {
  const bench = await tailing({ "app.log": text(BANNER) });
  await bench.finish();
  for (const n of [1, 2]) {
    bench.append("app.log", `row ${n}\n`);
    await nextFileTime(bench);
    bench.write(`app.log.${3 - n}.gz`, gzipSync(bench.read("app.log")));
    bench.write("app.log", text(BANNER));
  }
  bench.append("app.log", "row 3\n");
  await bench.start();
  expect(await bench.finish()).toEqual([1, 2, 3].flatMap((n) => [...BANNER, `row ${n}`]));
});

test.each([
  ["copied and truncated", (bench, to) => bench.copy("app.log", to)],
  ["renamed", (bench, to) => bench.rename("app.log", to)],
  ["compressed", (bench, to) => bench.write(`${to}.gz`, gzipSync(bench.read("app.log")))],
])("generations that were %s into a subfolder are read, but not those of its own log", async (_name, rotate) => {
  const bench = await tailing({ "app.log": "1\n", "old/.keep": "", "another/app.log": "" });
  await bench.finish();
  bench.append("app.log", "2\n");
  await nextFileTime(bench);
  bench.write("another/app.log.1", "1\nforeign\n");
  for (const n of [3, 4]) {
    await nextFileTime(bench);
    rotate(bench, `old/app.log.${5 - n}`);
    bench.write("app.log", `${n}\n`);
  }
  await bench.start();
  expect(await bench.finish()).toEqual(["1", "2", "3", "4"]);
});

test("a damaged archive beside a log does not hold it up", async () => {
  const bench = await tailing({ "app.log": "1\n", "app.log.2": "damaged\n" });
  await bench.received(1);
  const { statAll } = LocalFiles.prototype;
  const failing = vi.spyOn(LocalFiles.prototype, "statAll").mockImplementation(async function (paths) {
    return (await statAll.call(this, paths)).map((stats, i) => (paths[i].endsWith(".2") ? new Error("EIO") : stats));
  });
  onTestFinished(() => failing.mockRestore());
  bench.rename("app.log", "app.log.1");
  bench.write("app.log", "2\n");
  expect(await bench.received(2)).toEqual(["1", "2"]);
});

test("a copy that the glob matches is not read, until it comes to differ", async () => {
  const bench = await tailing({ "app.log": text(ROWS) }, "path DIR/*.log");
  await bench.received(100);
  bench.copy("app.log", "app.1.log");
  await bench.until(() => bench.log.includes("app.1.log is a copy of"));
  bench.append("app.log", "more\n");
  expect(await bench.received(101)).toEqual([...ROWS, "more"]);
  bench.append("app.1.log", "its own\n");
  expect(await bench.received(202)).toEqual([...ROWS, "more", ...ROWS, "its own"]);
});

test("a copy is known as one after the clock was set back", async () => {
  const bench = await tailing({ "app.log": text(ROWS) }, "path DIR/*.log");
  await bench.received(100);
  const { now } = Date;
  const clock = vi.spyOn(Date, "now").mockImplementation(() => now() - 3_600_000);
  onTestFinished(() => clock.mockRestore());
  bench.copy("app.log", "app.1.log");
  await bench.until(() => bench.log.includes("app.1.log is a copy of"));
  expect(await bench.finish()).toEqual(ROWS);
});

test("a second log that gets the same lines is read, from its beginning", async () => {
  const bench = await tailing({ "app.log": text(ROWS) }, "path DIR/*.log\npath_key path");
  await bench.received(100);
  bench.copy("app.log", "app_audit.log");
  await bench.until(() => bench.log.includes("app_audit.log is a copy of"));
  const linesOf = (name) => bench.records.filter(({ path }) => path === bench.path(name)).map(({ message }) => message);
  const more = numbered(101, 108);
  for (const line of more) {
    for (const name of ["app.log", "app_audit.log"]) bench.append(name, `${line}\n`);
    await bench.until(() => linesOf("app.log").includes(line));
  }
  await bench.finish();
  expect(linesOf("app_audit.log")).toEqual([...ROWS, ...more]);
});

test.each([
  ["truncated", (bench) => bench.write("app.log", "")],
  ["deleted", (bench) => bench.remove("app.log")],
])("a job that runs again after its log was %s has all its lines read", async (_name, clear) => {
  const bench = await tailing({ "app.log": "begin\nwork\n" });
  await bench.received(2);
  clear(bench);
  await bench.until(() => JSON.parse(bench.read(".pos.identity")).paths.every(({ past }) => past.length > 0));
  bench.append("app.log", "begin\nwork\nend\n");
  await bench.until(() => bench.messages.includes("end"));
  expect(await bench.finish()).toEqual(["begin", "work", "begin", "work", "end"]);
});

test.each([
  ["a longer copy goes on", [...ROWS, "more"], ["more"]],
  ["the same lines written anew come again", ROWS, ROWS],
])("in place of a file, %s", async (_name, content, expected) => {
  const bench = await tailing({ "app.log": text(ROWS) });
  await bench.received(100);
  bench.write(".next", text(content));
  bench.rename(".next", "app.log");
  await bench.received(100 + expected.length);
  expect(await bench.finish()).toEqual([...ROWS, ...expected]);
});

test.each([
  ["1h", ["1", "2"]],
  ["0", ["1", "1", "2"]],
])("with keep_missing_for %s, a file whose folder was away", async (time, expected) => {
  const bench = await tailing(
    { "logs/app.log": "1\n" },
    `path DIR/logs/*.log\nkeep_missing_for ${time}\nrefresh_interval 0.1`,
  );
  await bench.finish();
  bench.rename("logs", "away");
  await bench.start();
  await bench.until(() => bench.read("pos").includes("ffffffffffffffff"));
  await bench.stop();
  await bench.start();
  await bench.stop();
  bench.rename("away", "logs");
  bench.append("logs/app.log", "2\n");
  await bench.start();
  expect(await bench.finish()).toEqual(expected);
});

test("a second search among many archives looks only at the new names and the ends", async () => {
  const dir = scratch(Object.fromEntries(numbered(1, 2000).map((n) => [`app.log-${n}`, ""])));
  const disk = new LocalFiles();
  const statAll = vi.spyOn(disk, "statAll");
  const listings = new Listings(disk);
  const search = async () => listings.relatives(await listings.of(dir, await listings.versionOf(dir)), "app.log");
  await search();
  statAll.mockClear();
  fs.writeFileSync(`${dir}/app.log-new`, "");
  expect(await search()).toHaveLength(2001);
  expect(statAll.mock.calls.flat(2).length).toBeLessThan(200);
});

test("the lines of a deleted file are flushed, and it is closed before they are safe", async () => {
  const bench = new Bench({ "app.log": "1\n" });
  bench.answer = (hold) => hold.accept();
  await bench.start();
  await bench.received(1);
  bench.remove("app.log");
  await bench.until(() => bench.metric("closed_file_count") === 1);
  expect([...bench.flushedEarly]).toEqual([bench.path("app.log")]);
});

test("the pieces of a line join across a rotation, and the old position waits for the joined line", async () => {
  const piece = (flag, part) => `2026-03-05T10:00:00Z stdout ${flag} ${part}\n`;
  const bench = new Bench({ "app.log": piece("F", "whole") + piece("P", "one ") });
  const holds = [];
  bench.answer = (hold) => (holds.push(hold) === 1 ? hold.release() : hold.accept());
  await bench.start("partial_line_timeout 1h", "@type container");
  await bench.received(1);
  bench.rename("app.log", "app.log.1");
  bench.write("app.log", piece("P", "two ") + piece("F", "three"));
  await bench.received(2);
  await bench.stop();
  bench.answer = (hold) => hold.release();
  await bench.start();
  await bench.received(3);
  await bench.stop();
  await bench.start();
  await bench.stop();
  expect(bench.records.map(({ log }) => log)).toEqual(["whole", "one two three", "one two three"]);
});

test.each(["EBUSY", "EROFS"])("a pos_file that cannot be replaced (%s) is overwritten", async (code) => {
  const { disk } = await import("../../src/buffer/disk.ts");
  const bench = new Bench({ "app.log": "1\n", pos: `${"x".repeat(500)}\n` });
  const { rename } = disk;
  disk.rename = async () => Promise.reject(Object.assign(new Error(code), { code }));
  onTestFinished(() => (disk.rename = rename));
  await bench.start();
  await bench.finish();
  expect(bench.read("pos").split("\n")).toEqual([expect.stringContaining("app.log\t0000000000000002"), ""]);
  bench.append("app.log", "2\n");
  await bench.start();
  expect(await bench.finish()).toEqual(["1", "2"]);
});
