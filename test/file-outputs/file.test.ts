import fs from "node:fs";
import { gunzipSync, gzipSync } from "node:zlib";
import { expand } from "fluentd-ts/plugin/compression";
import { expect, onTestFinished, test } from "vitest";
import { scratch } from "../support/daemon.js";
import { Rig } from "../support/graph.js";

const SERVICE = "$\u007bservice}";

function started(
  settings,
  { keys = "[]", buffer = "@type memory\nflush_mode immediate", files = { "out/.keep": "" } } = {},
) {
  const rig = new Rig(scratch(files));
  onTestFinished(() => rig.stop());
  return rig.start(
    `<match **>\n@type file\n@id out\n${settings}\n<format>\n@type json\n</format>\n<buffer ${keys}>\n${buffer}\n</buffer>\n</match>`,
  );
}

/** Leaves a file as a crash in the middle of appending `added` would. */
function interrupt(folder, name, before, added) {
  fs.writeFileSync(`${folder}/${name}`, Buffer.concat([before, added]));
  fs.symlinkSync(`${fs.statSync(`${folder}/${name}`).ino}:${before.length}:${name}`, `${folder}/.${name}.writing`);
}

test("half a line that a crash left is removed before the next write", async () => {
  const rig = await started("path DIR/out/a\nappend true");
  interrupt(`${rig.dir}/out`, "a.log", Buffer.from('{"n":1}\n'), Buffer.from('{"n":2}\n{"n'));
  await rig.send("a", [{ n: 3 }]).safe;
  expect(fs.readFileSync(`${rig.dir}/out/a.log`, "utf8")).toBe('{"n":1}\n{"n":2}\n{"n":3}\n');
  expect(fs.readdirSync(`${rig.dir}/out`)).toEqual([".keep", "a.log"]);
});

test("half a gzip member that a crash left does not spoil the later ones", async () => {
  const rig = await started("path DIR/out/a\nappend true\ncompress gzip");
  interrupt(`${rig.dir}/out`, "a.log.gz", gzipSync('{"n":1}\n'), gzipSync('{"n":2}\n').subarray(0, 15));
  await rig.send("a", [{ n: 2 }]).safe;
  expect(gunzipSync(fs.readFileSync(`${rig.dir}/out/a.log.gz`)).toString()).toBe('{"n":1}\n{"n":2}\n');
});

test("a field cannot lead out of the configured folder, by dots, by a symlink or by its length", async () => {
  const rig = await started(`path DIR/out/${SERVICE}/log`, {
    keys: "service",
    files: { "out/.keep": "", "elsewhere/.keep": "" },
  });
  fs.symlinkSync("../elsewhere", `${rig.dir}/out/link`);
  await rig.send(
    "a",
    ["../elsewhere", "..", "link", "x".repeat(300), "web"].map((service) => ({ service })),
  ).safe;
  expect(fs.readdirSync(`${rig.dir}/elsewhere`)).toEqual([".keep"]);
  expect(fs.readdirSync(`${rig.dir}/out/web`)).toEqual(["log_0.log"]);
  expect(rig.dropped()).toEqual({ unrecoverable_error: 4 });
});

test("concurrent flushes get a file each", async () => {
  const rig = await started("path DIR/out/a", { buffer: "@type memory\nflush_mode immediate\nflush_thread_count 4" });
  await Promise.all([0, 1, 2, 3, 4].map((n) => rig.send("a", [{ n }]).safe));
  const contents = [0, 1, 2, 3, 4].map((index) => JSON.parse(fs.readFileSync(`${rig.dir}/out/a_${index}.log`)).n);
  expect(contents.sort()).toEqual([0, 1, 2, 3, 4]);
});

test("a gzip buffer can feed a zstd file", async () => {
  const rig = await started("path DIR/out/a\ncompress zstd", {
    buffer: "@type memory\nflush_mode immediate\ncompress gzip",
  });
  await rig.send("a", [{ n: 1 }]).safe;
  const { value } = await expand("zstd", fs.readFileSync(`${rig.dir}/out/a_0.log.zstd`)).next();
  expect(value.toString()).toBe('{"n":1}\n');
});

test("symlink_path shows the chunk that is being filled", async () => {
  const rig = await started("path DIR/out/a\nsymlink_path DIR/out/current\nsymlink_path_use_relative true", {
    keys: "time",
    buffer: "timekey 1d",
  });
  await rig.send("a", [{ n: 1 }], 4_000_000_000).accepted;
  await rig.send("a", [{ n: "older" }], 3_000_000_000).accepted;
  expect(fs.readlinkSync(`${rig.dir}/out/current`)).toMatch(/^\.\.\/state\/worker0\/out\/buffer\/buffer\.b/);
  expect(fs.readFileSync(`${rig.dir}/out/current`, "utf8")).toBe('{"n":1}\n');
});

test("a path under a plain file is refused with its place", async () => {
  await expect(started("path DIR/out/.keep/a")).rejects.toThrow(
    /fluent.conf:7: <match \*\*>: .*\.keep cannot be written/,
  );
});
