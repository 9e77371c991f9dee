import { afterEach, expect, test, vi } from "vitest";
import { limits } from "../../src/event/limits.js";
import { RubyRegexp } from "../../src/ruby/regexp/index.js";

const defaults = { ...limits };
const RUNAWAY = `${"a".repeat(60)}!`;

afterEach(() => {
  Object.assign(limits, defaults);
  vi.restoreAllMocks();
});

/** A clock that moves 10 ms each time a matcher reads it, so that time measures work. */
function fakeClock() {
  const clock = { now: 0 };
  vi.spyOn(performance, "now").mockImplementation(() => (clock.now += 10));
  return clock;
}

test.each([
  ["^(a+)+$", RUNAWAY],
  ["^(?:a|a?)+?$", RUNAWAY],
  [String.raw`^(?<x>a\g<x>?\g<x>?)$`, RUNAWAY],
  ["(?=.*a)(?=.*b)", "a".repeat(100_000)],
  ["^(?:(?=[^!]*+!).)*+b", `${"a".repeat(100_000)}!`],
  ["(?:(?:(?:){9999}){9999}){9999}", ""],
  ["(?~ab)c", "a".repeat(100_000)],
])("/%s/ is stopped by the timeout", (source, text) => {
  fakeClock();
  expect(() => new RubyRegexp(source, "").test(text)).toThrow("took more than 1 s (limit: regexp_timeout)");
});

test("after one timeout, further runaway lines fail at once while honest ones match", () => {
  const clock = fakeClock();
  const regexp = new RubyRegexp("^(a+)+$", "");
  expect(() => regexp.test(RUNAWAY)).toThrow("took more than");
  const before = clock.now;
  for (let i = 0; i < 100; i++) expect(() => regexp.test(RUNAWAY)).toThrow("(limit: regexp_timeout)");
  expect(clock.now - before).toBeLessThanOrEqual(100 * 20);
  expect(regexp.test("a".repeat(1_000_000))).toBe(true);
  expect(regexp.test("aaaaaaaa!")).toBe(false);
  clock.now += 60_000;
  expect(() => regexp.test(RUNAWAY)).toThrow("took more than");
});

test.each([
  [String.raw`^"(?:[^"\\]|\\.)*"$`, true],
  [String.raw`\A(?<all>(.|\n)*)"\z`, true],
  [".*needle", false],
  ["(?<head>.*?) needle", false],
  [String.raw`\w+=`, false],
])("/%s/ takes a long line in linear time and with no stack", (source, matches) => {
  Object.assign(limits, { regexpMemory: 0, regexpTimeout: 30 });
  expect(new RubyRegexp(source, "").test(`"${"x".repeat(4_000_000)}"`)).toBe(matches);
});

test("deep backtracking and recursion are bounded by memory, not by the call stack", () => {
  limits.regexpTimeout = 30;
  const nested = new RubyRegexp(String.raw`\A(?<p><\g<p>?>)\z`, "");
  const text = "<".repeat(100_000) + ">".repeat(100_000);
  expect(nested.test(text)).toBe(true);
  limits.regexpMemory = 1 << 20;
  expect(() => nested.test(text)).toThrow("(limit: regexp_memory_limit)");
  expect(nested.test("<<>>")).toBe(true);
});
