import fs from "node:fs";
import { expand } from "fluentd-ts/plugin/compression";
import { expect, test } from "vitest";
import { started } from "./support.js";

const SERVICE = "$\u007bservice}";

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

test("flushes that make one new folder at once all reach it", async () => {
  const rig = await started("path DIR/out/$\u007btag[0]}/$\u007btag[1]}", {
    keys: "tag",
    buffer: "@type memory\nflush_mode immediate\nflush_thread_count 8\nflush_thread_burst_interval 0",
  });
  await Promise.all(Array.from({ length: 400 }, (_, n) => rig.send(`${n >> 2}.${n & 3}`, [{ n }]).safe));
  expect(rig.dropped()).toEqual({});
  expect(fs.readdirSync(`${rig.dir}/out`, { recursive: true }).filter((name) => /log$/.test(name))).toHaveLength(400);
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
