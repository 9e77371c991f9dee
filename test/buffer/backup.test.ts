import fs from "node:fs";
import { crc32 } from "node:zlib";
import { decode } from "@msgpack/msgpack";
import { UnrecoverableError } from "fluentd-ts/plugin";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { disk } from "../../src/buffer/disk.ts";
import { decodeMeta } from "../../src/buffer/file/meta.ts";
import { eventually, scratch } from "../support/daemon.js";
import { probe, Rig } from "../support/graph.js";
import { FragileDisk } from "../support/power-loss.js";

const folderOf = ({ dir }, id = "out") => `${dir}/state/backup/worker0/${id}`;
const backups = (rig, id) => fs.readdirSync(folderOf(rig, id)).filter((name) => name[0] !== ".");

async function failing(config, error, dir = scratch({ "state/.keep": "" })) {
  const rig = new Rig(dir, { shutdown_timeout: 0.1 });
  rig.beforeWrite = () => Promise.reject(error);
  onTestFinished(() => rig.stop());
  return rig.start(config);
}

describe("a stop with undelivered memory chunks", () => {
  const byTag = (id) => probe("", { id, pattern: `${id}.*`, keys: "tag" });
  async function filled(counts, dir) {
    const rig = await failing(Object.keys(counts).map(byTag).join(""), new Error("down"), dir);
    for (const [id, count] of Object.entries(counts)) {
      for (let n = 0; n < count; n++)
        await rig.send(`${id}.${n}`, [{ n, pad: n % 100 ? "" : "x".repeat(9000) }]).accepted;
    }
    return rig;
  }

  test("saves a file and a key for each, and logs a summary", async () => {
    const rig = await filled({ out: 2000 });
    await rig.stop();
    const saved = backups(rig).map((name) => {
      const content = fs.readFileSync(`${folderOf(rig)}/${name}`);
      const { key, slots } = decodeMeta(fs.readFileSync(`${folderOf(rig)}/.${name}.meta`), name);
      expect(slots[0]).toEqual({ size: content.length, count: 1, checksum: crc32(content) });
      expect(key.tag).toBe(`out.${decode(content)[1].n}`);
      return key.tag;
    });
    expect(new Set(saved).size).toBe(2000);
    expect(rig.dropped()).toEqual({ shutdown: 2000 });
    expect(rig.log.match(/memory chunks.*chunks=2000/g)).toHaveLength(2);
  });

  test("writes the events of all outputs, then the keys, and only then syncs", async () => {
    const rig = await filled({ few: 2, many: 300 });
    const steps = [];
    const { open } = disk;
    const spy = vi.spyOn(disk, "open").mockImplementation(async (path, ...rest) => {
      const file = await open(path, ...rest);
      const { writev } = file;
      const note = (step) => steps.at(-1) !== step && steps.push(step);
      file.writev = (...args) =>
        writev.apply(file, args).finally(() => note(path.endsWith("meta") ? "keys" : "events"));
      file.datasync = file.sync = async () => note("syncs");
      return file;
    });
    onTestFinished(() => spy.mockRestore());
    await rig.stop();
    expect(steps).toEqual(["events", "keys", "syncs"]);
  });

  test("outlasts a power loss, also where there is no sync program", async () => {
    vi.stubEnv("PATH", "/nowhere");
    onTestFinished(() => vi.unstubAllEnvs());
    const dir = scratch({ "state/.keep": "" });
    const layer = new FragileDisk(`${dir}/state`);
    await (await filled({ out: 30 }, dir)).stop();
    const durable = layer.image(() => 0);
    expect(durable.filter(({ content }) => content?.length > 0)).toHaveLength(60);
    expect(durable.map(({ name }) => name)).toContain(`${dir}/state/backup`);
  });

  test.each([40, 600])("tells that %i events could not be saved", async (count) => {
    const rig = await filled({ out: count }, scratch({ "state/backup": "a file" }));
    await rig.stop();
    expect(rig.log).toMatch(new RegExp(`could not save memory chunks .* events=${count} error=.*ENOTDIR`));
  });
});

describe("backup_limit_size", () => {
  const records = (n) => [0, 1].map(() => ({ n, pad: "x".repeat(480) }));
  const bytesIn = (folder) =>
    fs
      .readdirSync(folder)
      .reduce((sum, name) => sum + (name[0] === "." ? 0 : fs.statSync(`${folder}/${name}`).size), 0);

  test("discards the oldest files, counts their events, and leaves other files", async () => {
    const dir = scratch({ "state/backup/worker0/out/notes.txt": "" });
    const rig = await failing(probe("flush_mode immediate\nbackup_limit_size 3500"), new UnrecoverableError("no"), dir);
    const all = new Set();
    for (let n = 0; n < 8; n++) {
      await rig.send("a", records(n)).safe;
      for (const name of backups(rig)) all.add(name);
    }
    expect(backups(rig)).toEqual([...all].sort().slice(-4));
    expect(fs.readdirSync(folderOf(rig))).toHaveLength(7);
    expect(rig.status("out").metrics()).toMatchObject({
      backup_files: 3,
      backup_bytes: bytesIn(folderOf(rig)),
      backup_discarded_records: 10,
    });
    expect(rig.log.match(/discarded the oldest backup files.*events=2/g)).toHaveLength(5);
  });

  test("covers the copies of file chunks whose retries ran out", async () => {
    const buffer = "@type file\nflush_mode immediate\nretry_max_times 0\nbackup_limit_size 5000";
    const rig = await failing(probe(buffer), new Error("down"));
    for (let n = 1; n <= 6; n++) {
      rig.send("a", records(n));
      await eventually(() => rig.dropped().retries_exhausted === 2 * n);
    }
    expect(backups(rig)).toHaveLength(2);
    expect(fs.readdirSync(`${rig.dir}/state/buffer/out`)).toHaveLength(4);
  });

  test("without it, what an earlier run left is measured and kept", async () => {
    const dir = scratch({ [`state/backup/worker0/out/${"a".repeat(32)}.log`]: "12345" });
    const rig = await failing(probe(""), new Error("down"), dir);
    await eventually(() => rig.status("out").metrics().backup_files > 0);
    expect(rig.status("out").metrics()).toMatchObject({ backup_files: 1, backup_bytes: 5 });
  });

  test("is refused with disable_chunk_backup", async () => {
    await expect(failing(probe("disable_chunk_backup true\nbackup_limit_size 1m"))).rejects.toThrow(/turns off/);
  });
});
