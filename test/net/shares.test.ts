import { afterEach, expect, test, vi } from "vitest";
import { Share } from "../../plugins/common/streams/shares.js";
import { MemoryAccount } from "../../src/buffer/memory-budget.js";

const MB = 1 << 20;
const LIMIT = 10 * MB;
const opened = [];
const memory = new MemoryAccount({ memory_buffer_limit: 400 * MB });

function open() {
  const share = new Share({
    warn: (message) => Object.assign(share, { warning: message }),
    close: () => Object.assign(share, { evicted: true }).release(),
  });
  opened.push(share);
  return share;
}

const settled = (promise) => Promise.race([promise.then(() => true), Promise.resolve().then().then().then(Boolean)]);

afterEach(() => {
  for (const share of opened.splice(0)) share.release();
  vi.useRealTimers();
});

test("large messages wait their turn, small ones never, and the oldest may always grow", async () => {
  const [first, second, third, small] = [open(), open(), open(), open()];
  expect(first.need(memory, 4 * MB, LIMIT, MB)).toBeUndefined();
  expect(second.need(memory, 4 * MB, LIMIT, MB)).toBeUndefined();
  const grown = second.need(memory, 20 * MB, LIMIT, MB);
  const begun = third.need(memory, MB, LIMIT, MB);
  expect(small.need(memory, 1000, LIMIT, 1000)).toBeUndefined();
  expect(first.need(memory, 30 * MB, LIMIT, MB)).toBeUndefined();
  expect([await settled(grown), await settled(begun)]).toEqual([false, false]);
  first.release();
  expect([await settled(grown), await settled(begun)]).toEqual([true, false]);
  second.release();
  expect(await settled(begun)).toBe(true);
});

test("a silent holder is closed only while another waits, and a slow one is not", async () => {
  vi.useFakeTimers();
  const [slow, silent, waiter] = [open(), open(), open()];
  slow.need(memory, 5 * MB, LIMIT, MB);
  silent.need(memory, 5 * MB, LIMIT, MB);
  vi.advanceTimersByTime(600_000);
  expect(silent.evicted).toBeUndefined();
  const turn = waiter.need(memory, 5 * MB, LIMIT, MB);
  for (let second = 0; second < 20; second++) {
    slow.need(memory, 5 * MB, LIMIT, 10_000);
    vi.advanceTimersByTime(1000);
  }
  expect([slow.evicted, silent.evicted, await settled(turn)]).toEqual([undefined, true, true]);
  expect(waiter.warning).toContain("raise total_buffered_size");
});

test("past the budget one message is read at a time, and none while earlier ones wait for a buffer", async () => {
  const short = new MemoryAccount({ memory_buffer_limit: 4 * MB });
  const [first, second, small] = [open(), open(), open()];
  expect(first.need(short, 5 * MB, LIMIT, MB)).toBeUndefined();
  const turn = second.need(short, MB, LIMIT, MB);
  expect(first.need(short, 6 * MB, LIMIT, MB)).toBeUndefined();
  short.add(6 * MB);
  first.release();
  expect(small.need(short, 1000, LIMIT, 1000)).toBeUndefined();
  expect(await settled(turn)).toBe(false);
  short.add(-6 * MB);
  await turn;
  expect(short.used).toBe(MB + 1000);
  short.close();
});
