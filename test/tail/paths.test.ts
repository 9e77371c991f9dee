import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { Glob } from "../../plugins/input/tail/glob.ts";
import { LocalFiles } from "../../plugins/input/tail/io/local-files.ts";
import { scratch } from "../support/daemon.js";
import { Bench, tailing } from "./harness.js";

const TREE = ["a.log", ".h.log", "b (1).log", "[x].log", "d/c.log", "d/e/f.log", ".git/g.log"];

// The expected lists are those of Ruby's Dir.glob.
test.each([
  ["*.log", ["[x].log", "a.log", "b (1).log"]],
  [".*.log", [".h.log"]],
  ["**/?.log", ["a.log", "d/c.log", "d/e/f.log"]],
  ["*/c.log", ["d/c.log", "link/c.log"]],
  ["./d/**", ["./d/c.log", "./d/e"]],
  ["* (1).*", ["b (1).log"]],
  ["\\[x\\]*", ["[x].log"]],
  ["[!b-z].log", ["a.log"]],
  ["{a,d/{c,x}}.l*", ["a.log", "d/c.log"]],
])("the glob %s", async (pattern, expected) => {
  const dir = scratch(Object.fromEntries(TREE.map((name) => [name, ""])));
  fs.symlinkSync("d", `${dir}/link`);
  const glob = new Glob(`${dir}/${pattern}`);
  const listed = await glob.list(new LocalFiles());
  expect(listed).toEqual(expected.map((name) => `${dir}/${name}`));
  expect(listed.filter((path) => !glob.matches(path))).toEqual([]);
  expect(glob.matches(`${dir}/.git/g.log`)).toBe(false);
});

test("a new file in a new folder is found without a refresh", async () => {
  const bench = await tailing({ "pods/a/0.log": "1\n" }, "path DIR/pods/*/*.log\nrefresh_interval 1h");
  for (const n of [2, 3]) {
    fs.mkdirSync(bench.path(`pods/${n}`));
    bench.write(`pods/${n}/0.log`, `${n}\n`);
    await bench.received(n);
  }
  expect(bench.messages).toEqual(["1", "2", "3"]);
});

test("strftime directives follow path_timezone", async () => {
  const bench = await tailing({ "+0900.log": "1\n", "+0000.log": "2\n" }, "path DIR/%z.log\npath_timezone Asia/Tokyo");
  expect(await bench.finish()).toEqual(["1"]);
});

test("a FIFO, an archive and the pos_file are left out, and a name that is not UTF-8 is followed", async () => {
  const bench = new Bench({ "old.gz": gzipSync("old\n"), pos: "" });
  execFileSync("mkfifo", [bench.path("pipe")]);
  fs.writeFileSync(Buffer.from(bench.path("K\xf6ln"), "latin1"), "1\n");
  await bench.start("path DIR/*");
  await bench.finish();
  await bench.start();
  expect(await bench.finish()).toEqual(["1"]);
  expect(bench.log).toMatch(/old.gz is compressed.*pipe is not a regular file/s);
});

test("with follow_inodes, two paths to one file read it once", async () => {
  const bench = new Bench({ "a.log": "1\n" });
  fs.symlinkSync("a.log", bench.path("b.log"));
  await bench.start("path DIR/*.log\nfollow_inodes true");
  expect(await bench.finish()).toEqual(["1"]);
});

test("skip_refresh_on_startup waits for the first refresh and keeps the saved positions", async () => {
  const bench = await tailing({ "app.log": "1\n" });
  await bench.finish();
  bench.append("app.log", "2\n");
  await bench.start("skip_refresh_on_startup true");
  expect(await bench.finish()).toEqual(["1"]);
  await bench.start("skip_refresh_on_startup true\nrefresh_interval 0.1");
  expect(await bench.received(2)).toEqual(["1", "2"]);
});
