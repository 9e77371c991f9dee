// One bad chunk, name or folder must not hold up the rest of a buffer.
import fs from "node:fs";
import { describe, expect, onTestFinished, test } from "vitest";
import { disk } from "../../src/buffer/disk.ts";
import { eventually, scratch } from "../support/daemon.js";
import { probe, Rig } from "../support/graph.js";
import { FragileDisk } from "../support/power-loss.js";

const ENTRY = 15;
const down = () => Promise.reject(new Error("down"));
const filesIn = (folder) => fs.readdirSync(folder).filter((name) => name[0] !== ".");

function started(config, system, dir = scratch({ "state/.keep": "" })) {
  const rig = new Rig(dir, system);
  onTestFinished(() => rig.stop());
  return rig.start(config);
}

function failOpening(code, when) {
  const { open } = disk;
  disk.open = (path, flags, mode) =>
    when(path, flags) ? Promise.reject(Object.assign(new Error(code), { code })) : open(path, flags, mode);
  onTestFinished(() => {
    disk.open = open;
  });
}

describe("a resumed chunk", () => {
  /** Two queued chunks, of the events 1 and 2 and of the event 3; `damage` gets the file of the first. */
  async function resumedAfter(damage) {
    const rig = await started(probe("@type file\npath DIR/buf\nflush_mode immediate\nretry_wait 1h"));
    rig.beforeWrite = down;
    await rig.send("a", [{ n: 1 }, { n: 2 }]).accepted;
    await rig.send("a", [{ n: 3 }]).accepted;
    await rig.stop();
    const file = `${rig.dir}/buf/${filesIn(`${rig.dir}/buf`).sort()[0]}`;
    damage(file, rig.dir);
    rig.beforeWrite = () => {};
    await rig.start();
    await eventually(
      () => rig.delivered.at(-1)?.n === 3,
      () => rig.log,
      10_000,
    );
    await rig.stop();
    return { rig, file, numbers: rig.delivered.map(({ n }) => n) };
  }

  test("that cannot be read stays for the next start, and is counted", async () => {
    const { rig, file, numbers } = await resumedAfter((file) => failOpening("EIO", (path) => path === file));
    expect([numbers, rig.dropped(), fs.statSync(file).size]).toEqual([[3], { broken_chunk: 2 }, 2 * ENTRY]);
  });

  test("whose .meta cannot be read does not prevent the start", async () => {
    const { rig, file, numbers } = await resumedAfter((file) => {
      fs.rmSync(`${file}.meta`);
      fs.mkdirSync(`${file}.meta`);
    });
    expect([numbers, rig.status("out").metrics().broken_chunk_count, fs.existsSync(file)]).toEqual([[3], 1, true]);
  });

  test("that is read-only, as another user's is, is delivered", async () => {
    const { numbers } = await resumedAfter((file) =>
      failOpening("EACCES", (path, flags) => path === file && flags !== "r"),
    );
    expect(numbers).toEqual([1, 2, 3]);
  });

  test("that is torn is delivered and kept when the backup folder cannot be written", async () => {
    const { file, numbers } = await resumedAfter((file, dir) => {
      fs.truncateSync(file, ENTRY + 5);
      fs.truncateSync(`${file}.meta`, 0);
      fs.writeFileSync(`${dir}/state/backup`, "");
    });
    expect([numbers, fs.statSync(`${file}.broken`).size]).toEqual([[1, 3], ENTRY + 5]);
  });

  test("that lost its end delivers its whole events, and counts the others", async () => {
    const { rig, numbers } = await resumedAfter((file) => fs.truncateSync(file, ENTRY + 5));
    expect([numbers, rig.dropped()]).toEqual([[1, 3], { broken_chunk: 1 }]);
  });
});

test("failed writes leave no empty chunks behind a dead destination", async () => {
  const dir = scratch({ "state/.keep": "" });
  const layer = new FragileDisk(`${dir}/state`);
  const rig = await started(probe("@type file\nflush_mode immediate\nretry_wait 1h"), {}, dir);
  rig.beforeWrite = down;
  await rig.send("a", [{ n: 1 }]).accepted;
  await eventually(() => rig.log.includes("failed to flush"));
  layer.failure = "EIO";
  for (let i = 0; i < 5; i++) await expect(rig.send("a", [{ n: 2 }]).accepted).rejects.toThrow("EIO");
  expect(rig.status("out").metrics().buffer_queue_length).toBe(1);
});

test("drop_oldest_chunk drops nothing for want of descriptors", async () => {
  const rig = await started(
    probe("@type file\nflush_mode immediate\nretry_wait 1h\noverflow_action drop_oldest_chunk"),
  );
  rig.beforeWrite = down;
  await rig.send("a", [{ n: 1 }]).accepted;
  await eventually(() => rig.log.includes("failed to flush"));
  failOpening("EMFILE", () => true);
  await expect(rig.send("a", [{ n: 2 }]).accepted).rejects.toThrow("EMFILE");
  expect(rig.dropped()).toEqual({});
});

test("a chunk file that was removed stops taking events", async () => {
  const rig = await started(probe("@type file\npath DIR/buf\nflush_interval 1h\noverflow_action block"));
  await rig.send("a", [{ n: 0 }]).accepted;
  fs.rmSync(`${rig.dir}/buf`, { recursive: true });
  let sent = 1;
  await eventually(
    () => rig.send("a", [{ n: sent++ }]).accepted.then(() => fs.existsSync(`${rig.dir}/buf`)),
    "a new chunk",
    10_000,
  );
  rig.graph.flush();
  await eventually(() => rig.delivered.length > 0);
  expect(rig.delivered.length + rig.dropped().broken_chunk).toBe(sent);
});

test("a key too long for a file_single name fails its own events alone", async () => {
  const rig = await started(probe("@type file_single\nflush_mode immediate\noverflow_action block", { keys: "k" }));
  rig.send("a", [{ k: "é".repeat(60) }, { k: "short" }]);
  await eventually(() => rig.dropped().max_file_name === 1 && rig.delivered.length === 1, "the drop", 10_000);
  await rig.send("a", [{ k: "later" }]).accepted;
});

test("a stop that cuts off the secondary leaves the chunks in the buffer", async () => {
  const secondary = "<secondary>\n@type probe\n@id second\n</secondary>";
  const config = probe("@type file\npath DIR/buf\nflush_mode immediate\nretry_max_times 0", { rest: secondary });
  const rig = await started(config, { shutdown_timeout: 0.1 });
  let reached = false;
  rig.beforeWrite = ({ id }) => {
    reached = id === "second";
    return reached ? new Promise(() => {}) : down();
  };
  await Promise.all([1, 2].map((n) => rig.send("a", [{ n }]).accepted));
  await eventually(() => reached);
  await rig.stop();
  expect([rig.dropped(), filesIn(`${rig.dir}/buf`).length]).toEqual([{}, 4]);
});

test("a file chunk whose retries run out is kept when the backup folder cannot be written", async () => {
  const config = probe("@type file\npath DIR/buf\nflush_mode immediate\nretry_max_times 0");
  const rig = await started(config, {}, scratch({ state: "" }));
  rig.beforeWrite = down;
  await rig.send("a", [{ n: 1 }]).accepted;
  await eventually(() => rig.dropped().retries_exhausted === 1);
  await rig.stop();
  rig.beforeWrite = () => {};
  await rig.start();
  await eventually(() => rig.delivered.length === 1);
});

test("reloads during an outage do not repeat the tailed lines that a memory buffer holds", async () => {
  const tail =
    "<source>\n@type tail\npath DIR/a.log\npos_file DIR/a.pos\ntag a\nread_from_head true\n<parse>\n@type json\n</parse>\n</source>\n";
  const rig = await started(tail + probe("flush_mode immediate\nretry_wait 1h"), {}, scratch({ "a.log": "" }));
  rig.beforeWrite = down;
  for (const n of [1, 2, 3]) {
    fs.appendFileSync(`${rig.dir}/a.log`, `{"n":${n}}\n`);
    await eventually(() => rig.status("out").metrics().emit_records > 0);
    await rig.stop({ reloading: true });
    await rig.start();
  }
  rig.beforeWrite = () => {};
  rig.graph.flush();
  await eventually(() => rig.delivered.at(-1)?.n === 3);
  await rig.stop();
  expect(rig.delivered).toEqual([{ n: 1 }, { n: 2 }, { n: 3 }]);
  expect(fs.readFileSync(`${rig.dir}/a.pos`, "utf8").split("\t")[1]).toBe("18".padStart(16, "0"));
});
