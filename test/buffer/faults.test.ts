import fs from "node:fs";
import { RetryLaterError, UnrecoverableError } from "fluentd-ts/plugin";
import { describe, expect, onTestFinished, test } from "vitest";
import { eventually, scratch } from "../support/daemon.js";
import { probe, Rig } from "../support/graph.js";
import { FragileDisk } from "../support/power-loss.js";

const numbered = (from, to) => Array.from({ length: to - from + 1 }, (_, i) => ({ n: from + i }));
const down = () => {
  throw new Error("down");
};
const filesIn = (folder) =>
  fs.existsSync(folder)
    ? fs
        .readdirSync(folder)
        .filter((name) => name[0] !== ".")
        .sort()
    : [];
const backups = ({ dir }) => filesIn(`${dir}/state/backup/worker0/out`);

function started(config, system, dir = scratch({ "state/.keep": "" })) {
  const rig = new Rig(dir, system);
  onTestFinished(() => rig.stop());
  return rig.start(config);
}

describe("a full buffer", () => {
  const small = (action) =>
    probe(`total_limit_size 20\nflush_mode immediate\nretry_wait 1h\noverflow_action ${action}`);
  async function filled(action) {
    const rig = await started(small(action));
    rig.beforeWrite = down;
    await rig.send("a", numbered(1, 2)).accepted;
    await eventually(() => rig.log.includes("failed to flush"));
    return rig;
  }

  test("refuses more, naming the limit", async () => {
    const rig = await filled("throw_exception");
    await expect(rig.send("a", numbered(3, 3)).accepted).rejects.toThrow(/total_limit_size/);
    expect(rig.status("out").metrics().overflow_count).toBe(1);
  });

  test("makes its source wait, in order", async () => {
    const rig = await filled("block");
    const waiting = [rig.send("a", numbered(3, 4)), rig.send("a", numbered(5, 5))];
    expect(rig.status("out").metrics().buffer_blocked_batches).toBe(2);
    rig.beforeWrite = () => {};
    rig.graph.flush();
    await Promise.all(waiting.map((receipt) => receipt.safe));
    expect(rig.delivered).toEqual(numbered(1, 5));
  });

  test("drops its oldest chunk, and counts the events", async () => {
    const rig = await filled("drop_oldest_chunk");
    await rig.send("a", numbered(3, 3)).accepted;
    rig.beforeWrite = () => {};
    await rig.stop();
    expect([rig.delivered, rig.dropped()]).toEqual([numbered(3, 3), { buffer_overflow: 2 }]);
  });

  test("of a dead output leaves memory for the other routes", async () => {
    const config =
      probe("flush_mode immediate\nretry_wait 1h", { pattern: "dead", id: "dead" }) + probe("flush_interval 1h");
    const rig = await started(config, { memory_buffer_limit: 100_000 });
    rig.beforeWrite = ({ id }) => id === "dead" && down();
    const big = [{ text: "x".repeat(10_000) }];
    const refusal = Array.from({ length: 20 }, () => rig.send("dead", big).failure).at(-1);
    expect(refusal.message).toMatch(/memory_buffer_limit/);
    await rig.send("alive", numbered(1, 3)).accepted;
    await rig.stop();
    expect(rig.delivered).toEqual(numbered(1, 3));
  });

  test("pauses a tailed file without repeating lines to the store beside it", async () => {
    const store = (id, buffer) =>
      `<store>\n@type probe\n@id ${id}\n<buffer>\nflush_mode immediate\n${buffer}\n</buffer>\n</store>`;
    const tail =
      "<source>\n@type tail\npath DIR/a.log\ntag a\nread_from_head true\n<parse>\n@type none\n</parse>\n</source>";
    const dir = scratch({ "a.log": "" });
    const rig = await started(
      `${tail}\n<match a>\n@type copy\n${store("well", "")}\n${store("out", "total_limit_size 1\nretry_wait 1h")}\n</match>`,
      {},
      dir,
    );
    const got = { well: [], out: [] };
    let failing = true;
    rig.beforeWrite = ({ id, records }) =>
      id === "out" && failing ? down() : got[id].push(...records.map(({ message }) => message));
    for (const line of ["1", "2"]) {
      fs.appendFileSync(`${dir}/a.log`, `${line}\n`);
      await eventually(() => got.well.includes(line));
    }
    expect(rig.status("out").metrics().buffer_blocked_batches).toBe(1);
    failing = false;
    rig.graph.flush();
    await eventually(() => got.out.length === 2);
    expect(got).toEqual({ well: ["1", "2"], out: ["1", "2"] });
  });
});

test("a full disk rolls back, flushes what it has, and resumes unaided", async () => {
  const dir = scratch({ "state/.keep": "" });
  const layer = new FragileDisk(`${dir}/state`);
  const rig = await started(probe("@type file\nflush_interval 1h\noverflow_action block"), {}, dir);
  await rig.send("a", numbered(1, 2)).accepted;
  layer.failure = "ENOSPC";
  const waiting = rig.send("a", numbered(3, 9));
  await eventually(() => rig.delivered.length > 0);
  expect(rig.delivered).toEqual(numbered(1, 2));
  layer.failure = undefined;
  await waiting.accepted;
  rig.graph.flush();
  await eventually(() => rig.delivered.length >= 9);
  expect(rig.delivered).toEqual(numbered(1, 9));
});

test("hundreds of chunks hold few descriptors, also after a restart", async () => {
  const descriptors = () => fs.readdirSync("/proc/self/fd").length;
  const before = descriptors();
  const rig = await started(
    probe("@type file\nflush_interval 1h\nstaged_chunks_limit 200\nretry_wait 1h", { keys: "n" }),
    { fsync: false },
  );
  rig.beforeWrite = down;
  await rig.send("a", numbered(1, 300)).accepted;
  expect(descriptors() - before).toBeLessThan(40);
  expect(rig.status("out").metrics().staged_chunks_limit_count).toBe(100);
  await rig.stop();
  rig.beforeWrite = () => {};
  await rig.start();
  expect(descriptors() - before).toBeLessThan(40);
  rig.graph.flush();
  await eventually(() => rig.delivered.length === 300);
});

describe("a chunk that cannot be delivered", () => {
  test("goes to the backup folder when retries run out, and can be moved back", async () => {
    const rig = await started(probe("@type file\nflush_mode immediate\nretry_wait 0.01\nretry_max_times 2"));
    rig.beforeWrite = down;
    await rig.send("a", numbered(1, 3)).accepted;
    await eventually(() => rig.dropped().retries_exhausted === 3);
    expect([rig.status("out").metrics().write_count, backups(rig).length]).toEqual([3, 1]);
    await rig.stop();
    fs.cpSync(`${rig.dir}/state/buffer/out`, `${rig.dir}/state/worker0/out/buffer`, { recursive: true });
    rig.beforeWrite = () => {};
    await rig.start();
    await eventually(() => rig.delivered.length === 3);
  });

  test("goes to the secondary at once when it is unrecoverable, and the next is tried", async () => {
    const rig = await started(
      probe("flush_mode immediate", { rest: "<secondary>\n@type secondary_file\ndirectory DIR/failed\n</secondary>" }),
    );
    rig.beforeWrite = ({ records }) => records[0].n === 1 && Promise.reject(new UnrecoverableError("never"));
    await Promise.all([rig.send("a", numbered(1, 1)).safe, rig.send("a", numbered(2, 2)).safe]);
    expect([filesIn(`${rig.dir}/failed`), rig.delivered, rig.dropped()]).toEqual([["dump.bin.0"], numbered(2, 2), {}]);
  });

  test("waits as long as its destination asks", async () => {
    const rig = await started(probe("flush_mode immediate\nretry_wait 0.01"));
    rig.beforeWrite = () => Promise.reject(new RetryLaterError("busy", 3600));
    rig.send("a", numbered(1, 1));
    await eventually(() => rig.log.includes("failed to flush"));
    const { start, next_time } = rig.status("out").details().retry;
    expect(next_time - start).toBeGreaterThanOrEqual(3600);
  });
});

describe("a stop", () => {
  test("in backoff makes one last try", async () => {
    const rig = await started(probe("flush_mode immediate\nretry_wait 1h"));
    rig.beforeWrite = down;
    rig.send("a", numbered(1, 2));
    await eventually(() => rig.log.includes("failed to flush"));
    rig.beforeWrite = () => {};
    await rig.stop();
    expect(rig.delivered).toEqual(numbered(1, 2));
  });

  test("ends a delivery that hangs, saves the chunk, and does not call it safe", async () => {
    const rig = await started(probe(""), { shutdown_timeout: 0.2 });
    rig.beforeWrite = () => new Promise(() => {});
    const receipt = rig.send("a", numbered(1, 2));
    await rig.stop();
    await expect(receipt.safe).rejects.toThrow(/stopped/);
    expect([backups(rig).length, rig.dropped()]).toEqual([1, { shutdown: 2 }]);
  });
});

test("a reload lets a slow delivery finish, so nothing is repeated", async () => {
  const rig = await started(probe("flush_mode immediate"), { shutdown_timeout: 60 });
  let writes = 0;
  rig.beforeWrite = () => ++writes === 1 && eventually(() => rig.log.includes("waits for deliveries"));
  for (const n of [1, 2]) rig.send("a", numbered(n, n));
  await rig.stop({ reloading: true });
  expect(rig.delivered).toEqual(numbered(1, 1));
  await rig.start();
  await rig.stop();
  expect([rig.delivered, writes]).toEqual([numbered(1, 2), 2]);
});

test("a limit has its counter also when @ERROR takes the event", async () => {
  const rescue = `<label @ERROR>\n${probe("flush_mode immediate", { id: "errors" })}</label>`;
  const rig = await started(probe("chunk_limit_size 100\nflush_mode immediate") + rescue);
  await rig.send("a", [{ n: 1 }, { text: "x".repeat(100) }]).safe;
  expect([rig.status("out").metrics().chunk_limit_size_refusals, rig.delivered.length]).toEqual([1, 2]);
});

describe("resuming", () => {
  const config = probe("@type file\npath DIR/buf\nflush_interval 1h");
  async function resumedAfter(damage) {
    const rig = await started(config);
    await rig.send("a", numbered(1, 2)).accepted;
    await rig.send("a", numbered(3, 4)).accepted;
    await rig.stop();
    damage(`${rig.dir}/buf/${filesIn(`${rig.dir}/buf`)[0]}`);
    await rig.start();
    rig.graph.flush();
    await eventually(() => filesIn(`${rig.dir}/buf`).length === 0);
    return rig;
  }
  const ENTRY = 15;

  test("delivers the whole records of a torn chunk whose .meta is empty, and sets the rest aside", async () => {
    const rig = await resumedAfter((file) => {
      fs.truncateSync(file, 3 * ENTRY + 5);
      fs.truncateSync(`${file}.meta`, 0);
    });
    expect(rig.delivered).toEqual(numbered(1, 3));
    expect(fs.statSync(`${rig.dir}/state/backup/worker0/out/${backups(rig)[0]}`).size).toBe(5);
  });

  test("does not deliver content that fails its checksum", async () => {
    const rig = await resumedAfter((file) => fs.writeFileSync(file, fs.readFileSync(file).with(ENTRY - 1, 99)));
    expect([rig.delivered, rig.dropped(), backups(rig).length]).toEqual([[], { broken_chunk: 4 }, 1]);
  });

  test("takes over the buffers of workers that are gone, and of a single process", async () => {
    const dir = scratch();
    for (const [workers, workerId, n] of [
      [3, 2, 1],
      [1, 0, 2],
      [2, 1, 3],
    ]) {
      const rig = new Rig(dir, { workers });
      rig.beforeWrite = down;
      await rig.start(config, workerId);
      await rig.send("a", numbered(n, n)).accepted;
      await rig.stop();
    }
    const rig = await started(config, { workers: 2 }, dir);
    await eventually(() => rig.delivered.length === 2);
    expect([rig.delivered, filesIn(`${dir}/buf/worker1`).length]).toEqual([numbered(1, 2), 2]);
  });

  test("refuses a folder that another daemon has", async () => {
    const { dir } = await started(config);
    await expect(started(config, {}, dir)).rejects.toThrow(/fluent.conf:\d+: .*buf.* is in use by another/);
  });
});

test("an event that fits no chunk is dropped alone, and its source is told", async () => {
  const rig = await started(probe("chunk_limit_size 100\nflush_mode immediate"));
  const receipt = rig.send("a", [{ n: 1 }, { text: "x".repeat(100) }, { n: 2 }]);
  await receipt.accepted;
  await receipt.safe;
  expect([rig.delivered, rig.dropped()]).toEqual([numbered(1, 2), { chunk_limit_size: 1 }]);
  expect(receipt.refusal.message).toMatch(/chunk_limit_size/);
});
