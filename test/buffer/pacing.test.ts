// A memory buffer in front of a working destination stays small.
import { randomBytes } from "node:crypto";
import { setImmediate as nextTurn } from "node:timers/promises";
import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { MemoryStore } from "../../src/buffer/memory-store.ts";
import { Pacer } from "../../src/buffer/pacer.ts";
import { eventually, scratch } from "../support/daemon.js";
import { probe, Rig } from "../support/graph.js";

const MEGABYTE = [{ text: "x".repeat(1 << 20) }];
const settles = (promise) => Promise.race([promise.then(() => true), nextTurn(false)]);

function started(config) {
  const rig = new Rig(scratch());
  onTestFinished(() => rig.stop());
  return rig.start(config);
}

test.each([
  ["flush_interval 5s", 4],
  ["flush_interval 6s", 0],
])("past 12 MiB the oldest chunks go early, if the interval is short: %s", async (interval, early) => {
  const rig = await started(probe(`${interval}\nflush_thread_count 8`, { keys: "tag" }));
  const tags = [];
  rig.beforeWrite = ({ chunk }) => void tags.push(chunk.tag);
  for (let i = 0; i < 15; i++) rig.send(`t${i}`, MEGABYTE);
  expect(rig.status("out").metrics().buffer_stage_length).toBe(15 - early);
  await eventually(() => tags.length >= early);
  expect(tags.slice(0, early)).toEqual(["t0", "t1", "t2", "t3"].slice(0, early));
});

test("only a paced source waits for a destination that is behind", async () => {
  const rig = await started(probe("flush_mode immediate"));
  let deliver = () => {};
  const allowed = new Promise((resolve) => (deliver = resolve));
  rig.beforeWrite = () => allowed;
  const sendPaced = () => rig.sendAs({ patient: true, paced: true }, "a", MEGABYTE);
  for (let i = 0; i < 12; i++) sendPaced();
  const patient = sendPaced();
  const other = rig.sendAs({ patient: true }, "a", MEGABYTE);
  expect(await Promise.all([patient, other].map(({ accepted }) => settles(accepted)))).toEqual([false, true]);
  deliver();
  await patient.safe;
});

test.each([
  ["catches up", (buffer) => (buffer.lagging = false), 250],
  ["goes silent", () => {}, 2000],
  ["stays behind", (_, pacer) => setInterval(() => pacer.delivered(), 100), 15_000],
])("the wait ends when the destination %s", (_, change, ms) => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const buffer = { size: 20 << 20, lagging: true };
  const pacer = new Pacer(buffer);
  const release = vi.fn();
  pacer.pace({ hold: () => ({ release }) });
  change(buffer, pacer);
  vi.advanceTimersByTime(ms - 1);
  expect(release).not.toHaveBeenCalled();
  vi.advanceTimersByTime(1);
  expect(release).toHaveBeenCalledOnce();
});

test("a memory chunk gives back what it took, in blocks that other chunks have used", async () => {
  const source = randomBytes(3 << 20);
  const sizes = fc.array(fc.oneof(fc.nat(3000), fc.nat(1 << 20)), { minLength: 1, maxLength: 8 });
  const roundTrip = fc.asyncProperty(sizes, async (lengths) => {
    const chunk = new MemoryStore("text", {}).create({});
    const parts = lengths.map((length) => source.subarray(length, 2 * length + 1));
    for (const part of parts) chunk.append([part], 1);
    expect((await chunk.read()).equals(Buffer.concat(parts))).toBe(true);
    chunk.remove();
  });
  await fc.assert(roundTrip, { seed: 1 });
});
