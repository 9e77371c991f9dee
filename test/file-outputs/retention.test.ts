import fs from "node:fs";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { eventually, scratch } from "../support/daemon.js";
import { QUICK } from "../support/output.js";
import { namesIn, numbersIn, range, started, textOf } from "./support.js";

const TAG = "$\u007btag}";
const APPEND = "path DIR/out/a\nappend true";
const DAILY = { keys: "time", buffer: `@type memory\n${QUICK}\ntimekey 1d\ntimekey_use_utc true` };
const DAY = 86400;
const records = (from, to) => range(from, to).map((n) => ({ n }));
const today = () => new Date().toISOString().slice(0, 10).replaceAll("-", "");

/** A folder whose `out` holds these files, the first a day older than the second, and the last a day old. */
function aged(names, content = () => '{"n":0}\n') {
  const dir = scratch(Object.fromEntries(names.map((name) => [`out/${name}`, content(name)])));
  const now = Date.now() / 1000;
  for (const [i, name] of names.entries()) fs.utimesSync(`${dir}/out/${name}`, now, now - (names.length - i) * DAY);
  return dir;
}

/** The files that are left when the output has started and stopped. */
async function leftOf(names, settings, options) {
  const rig = await started(settings, { dir: aged(names), ...options });
  await rig.stop();
  return namesIn(rig);
}

describe("rotate_size", () => {
  test.each(["text", "gzip"])("divides even one chunk at line ends, as %s", async (compress) => {
    const rig = await started(`${APPEND}\nrotate_size 1000\ncompress ${compress}`);
    await rig.send("a", records(0, 1000)).safe;
    const sizes = namesIn(rig).map((name) => fs.statSync(`${rig.dir}/out/${name}`).size);
    expect(sizes.length).toBeGreaterThan(2);
    expect(Math.max(...sizes)).toBeLessThanOrEqual(1000);
    expect(numbersIn(rig)).toEqual(range(0, 1000));
    for (const name of namesIn(rig)) expect(name).toMatch(/^a\.log(\.\d{8}-\d{6}-\d{3})?(\.gz)?$/);
  });

  test("a record larger than the limit stays whole", async () => {
    const rig = await started(`${APPEND}\nrotate_size 20`);
    await rig.send("a", [{ n: 0 }, { n: 1, pad: "x".repeat(99) }, { n: 2 }]).safe;
    expect([namesIn(rig).length, numbersIn(rig)]).toEqual([3, [0, 1, 2]]);
  });

  test("two daemons with flush threads rotate and compress one file without loss", async () => {
    const options = { dir: scratch(), buffer: `@type memory\n${QUICK}\nflush_thread_count 4\nchunk_limit_records 40` };
    const settings = `${APPEND}\nrotate_size 2000\nrotate_compress gzip`;
    const rigs = [await started(settings, options), await started(settings, options)];
    await Promise.all(rigs.map((rig, i) => rig.send("a", records(i * 1000, i * 1000 + 1000)).safe));
    await eventually(() => namesIn(options).every((name) => name === "a.log" || name.endsWith(".gz")));
    expect(numbersIn(options)).toEqual(range(0, 2000));
  });
});

describe("limits", () => {
  test("max_files keeps the newest rotated files beside the open one, and logs the others", async () => {
    const rig = await started(`${APPEND}\nrotate_size 8\nmax_files 2`);
    for (const n of range(0, 6)) await rig.send("a", [{ n }]).safe;
    await rig.stop();
    expect(numbersIn(rig)).toEqual([3, 4, 5]);
    expect(rig.log.match(/deleted an old file path=.*a\.log\.\d.* limit=max_files/g)).toHaveLength(3);
  });

  test("without append, an index is not used again", async () => {
    const rig = await started("path DIR/out/a\nmax_files 2", { dir: aged(["a_8.log.gz", "a_9.log.gz"]) });
    for (const n of range(0, 3)) await rig.send("a", [{ n }]).safe;
    await rig.stop();
    expect(namesIn(rig)).toEqual(["a_11.log", "a_12.log"]);
  });

  test("max_files counts for each tag, and today's file is not among them", async () => {
    const names = [`a.${today()}.log`, "b.c.20200101.log", "a.20200101.log", "a.20200102.log"];
    const left = await leftOf(names, `path DIR/out/${TAG}\nappend true\nmax_files 1`, { ...DAILY, keys: "tag,time" });
    expect(left).toEqual(["a.20200102.log", names[0], names[1]]);
  });

  test("max_age removes folders with their last file", async () => {
    const dir = aged(["2020/01/01/a.log", "2020/02/01/a.log.gz", "2020/02/02/a.log"]);
    await (await started("path DIR/out/%Y/%m/%d/a\nappend true\nmax_age 36h", { ...DAILY, dir })).stop();
    expect(fs.readdirSync(`${dir}/out`, { recursive: true })).toEqual([
      "2020",
      "2020/02",
      "2020/02/02",
      "2020/02/02/a.log",
    ]);
  });

  test("max_age acts while no events come, and spares the open file", async () => {
    const rig = await started(`${APPEND}\nrotate_size 8\nmax_age 1`);
    await rig.send("a", records(0, 3)).safe;
    await eventually(() => namesIn(rig).length === 1);
    expect(numbersIn(rig)).toEqual([2]);
  });

  test("max_total_size counts the open file, and deletes the oldest closed ones", async () => {
    const names = ["a.log", ...range(1, 5).map((day) => `a.log.2020010${day}-000000-000`)];
    expect(await leftOf(names, `${APPEND}\nrotate_size 8\nmax_total_size 24`)).toEqual(["a.log", ...names.slice(3)]);
  });
});

describe("what is never deleted", () => {
  test("names that the path cannot make", async () => {
    const others = [
      "a.2020010.log",
      "a.20200101.log.bak",
      "a.20200101_0.log",
      "a.x.20200101.log",
      "ba.20200101.log",
      "sub/a.20200101.log",
    ];
    expect(await leftOf([...others, "a.20200101.log"], `${APPEND}\nmax_age 1h`, DAILY)).toEqual(others);
  });

  test("chunks, positions, and the files of other outputs and workers", async () => {
    const others = [
      "app.pos.log",
      "audit.20200101_0.log",
      `buffer.b${"0".repeat(32)}.log`,
      "failed.log",
      "w.20200101.log",
    ];
    const more = `<label @OTHER>\n<match a>\n@type file\npath DIR/out/audit\n<buffer time>\n@type memory\n</buffer>
      <secondary>\n@type secondary_file\ndirectory DIR/out\nbasename failed.log\nappend true\n</secondary>\n</match>\n</label>
      <worker 1>\n<source>\n@type tail\npos_file DIR/out/app.pos.log\n</source>
      <match b>\n@type file\npath DIR/out/w.*.log\n</match>\n</worker>`;
    const options = { keys: "tag", more, system: { workers: 2 } };
    expect(
      await leftOf([...others, "web.log", "w.x.log"], `path DIR/out/${TAG}\nappend true\nmax_age 1h`, options),
    ).toEqual(others);
  });

  test("a symlink, and what lies behind one", async () => {
    const dir = aged(["real/x/a.log", "old/a.log"]);
    fs.symlinkSync("real/x", `${dir}/out/linked`);
    fs.symlinkSync("x/a.log", `${dir}/out/real/a.log`);
    await (await started(`path DIR/out/${TAG}/a\nappend true\nmax_age 1h`, { dir, keys: "tag" })).stop();
    expect(["real/a.log", "linked/a.log", "old"].map((name) => fs.existsSync(`${dir}/out/${name}`))).toEqual([
      true,
      true,
      false,
    ]);
  });
});

describe("rotate_compress", () => {
  const COMPRESS = `${APPEND}\nrotate_compress gzip`;

  test("compresses past slices, keeps their time, and gives a late event a file of its own", async () => {
    const dir = aged([`a.${today()}.log`, "a.20231114.log"]);
    const { mtimeMs } = fs.statSync(`${dir}/out/a.20231114.log`);
    const rig = await started(COMPRESS, { ...DAILY, dir });
    await eventually(() => rig.log.includes("compressed a closed file"));
    expect(namesIn(rig)).toEqual(["a.20231114.log.gz", `a.${today()}.log`]);
    expect(fs.statSync(`${dir}/out/a.20231114.log.gz`).mtimeMs).toBeCloseTo(mtimeMs, 1);
    await rig.send("a", [{ n: 1 }]).safe;
    await eventually(() => !namesIn(rig).includes("a.20231114.log"));
    expect([namesIn(rig).length, numbersIn(rig)]).toEqual([3, [0, 0, 1]]);
  });

  test("takes up what a crash left, without a repeat", async () => {
    const names = [".a.20200101.log.x1.compressing", "a.20200101.log", "a.20200102.log", "a.20200102.log.gz"];
    const dir = aged(names, (name) => (name.endsWith(".gz") ? gzipSync("line\n") : "line\n"));
    for (const name of names.slice(2)) fs.utimesSync(`${dir}/out/${name}`, 1.7e9, 1.7e9);
    const rig = await started(`${COMPRESS}\nmax_files 2`, { ...DAILY, dir });
    await eventually(() => rig.log.match(/compressed a closed file/g)?.length === 2);
    expect(fs.readdirSync(`${dir}/out`)).toEqual(["a.20200101.log.gz", "a.20200102.log.gz"]);
    expect(namesIn(rig).map((name) => textOf(rig, name))).toEqual(["line\n", "line\n"]);
  });
});

test.each([
  ["append true\nrotate_size 2m\nmax_total_size 1m", /must not be less than "rotate_size"/],
  ["compress gzip\nrotate_compress gzip", /has compressed the files already/],
  ["append true\nmax_files 3", /"max_files" acts on closed files, but none is closed/],
  ["max_files 0", /max_files/],
])("refuses %j", async (settings, message) => {
  await expect(started(`path DIR/out/a\n${settings}`)).rejects.toThrow(message);
});

test("rotate_size without append, which Fluentd ignores, only gets a warning", async () => {
  expect((await started("path DIR/out/a\nrotate_size 1m")).log).toMatch(
    /fluent.conf:\d+: .*"rotate_size" has no effect without/,
  );
});
