import { afterEach, expect, test, vi } from "vitest";
import { Share } from "../../plugins/common/streams/shares.js";

const MB = 1 << 20;
const LIMIT = 10 * MB;
const opened = [];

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
  expect(first.need(4 * MB, LIMIT, MB)).toBeUndefined();
  expect(second.need(4 * MB, LIMIT, MB)).toBeUndefined();
  const grown = second.need(20 * MB, LIMIT, MB);
  const begun = third.need(MB, LIMIT, MB);
  expect(small.need(1000, LIMIT, 1000)).toBeUndefined();
  expect(first.need(30 * MB, LIMIT, MB)).toBeUndefined();
  expect([await settled(grown), await settled(begun)]).toEqual([false, false]);
  first.release();
  expect([await settled(grown), await settled(begun)]).toEqual([true, false]);
  second.release();
  expect(await settled(begun)).toBe(true);
});

test("a silent holder is closed only while another waits, and a slow one is not", async () => {
  vi.useFakeTimers();
  const [slow, silent, waiter] = [open(), open(), open()];
  slow.need(5 * MB, LIMIT, MB);
  silent.need(5 * MB, LIMIT, MB);
  vi.advanceTimersByTime(600_000);
  expect(silent.evicted).toBeUndefined();
  const turn = waiter.need(5 * MB, LIMIT, MB);
  for (let second = 0; second < 20; second++) {
    slow.need(5 * MB, LIMIT, 10_000);
    vi.advanceTimersByTime(1000);
  }
  expect([slow.evicted, silent.evicted, await settled(turn)]).toEqual([undefined, true, true]);
  expect(waiter.warning).toContain("raise total_buffered_size");
});
