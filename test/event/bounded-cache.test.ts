import { expect, test } from "vitest";
import { BoundedCache } from "../../src/event/bounded-cache.ts";

test.each([
  ["many", 10, 4],
  ["long", 1000, 2],
])("%s keys push out the oldest", (_kind, length, kept) => {
  let made = 0;
  const cache = new BoundedCache(4, () => made++);
  const keys = [..."abcdef"].map((letter) => letter.repeat(length));
  for (const key of [...keys, ...keys.slice(-kept)]) cache.get(key);
  expect(made).toBe(keys.length);
  expect(cache.get(keys.at(-kept - 1))).toBe(keys.length);
});
