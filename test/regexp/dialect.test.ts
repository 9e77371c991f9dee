import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { readRegexp } from "../../src/plugin/regexp/index.js";
import { compileRegexp, escapeRegexp, RegexpError } from "../../src/ruby/regexp/index.js";
import { MATCHES, REFUSALS } from "./examples.js";
import { makeCase, seeded } from "./generate.js";
import { checkInvariants } from "./invariants.js";

const SEED = { seed: 20, numRuns: 500 };

function refusalOf(source) {
  try {
    compileRegexp(source);
  } catch (error) {
    return error;
  }
}

describe("Ruby's dialect", () => {
  test.each(MATCHES)("/%s/ on %j", (source, text, expected) => {
    const match = compileRegexp(source).exec(text);
    expect(match && Array.from({ length: match.regexp.groupCount + 1 }, (_, n) => match.group(n) ?? null)).toEqual(
      expected,
    );
  });

  test.each([
    ...REFUSALS,
    [String.raw`\p{InHiragana}`, "unsupported character property {InHiragana}", 0],
    [String.raw`(?<a>.)\k<a+0>`, "nesting level", 7],
    ["a".repeat(1_000_000), "a pattern longer than", 100_000],
    ["(".repeat(5000), "levels of nesting", 250],
  ])("refusal %#", (source, cause, index) => {
    const error = refusalOf(source);
    expect(error).toBeInstanceOf(RegexpError);
    expect(error.message).toContain(cause);
    expect(error.message).toContain(`at character ${index + 1} of /`);
  });

  test("a name that several groups bear means the last one that took part", () => {
    const regexp = compileRegexp("(?<hop>a)(?<other>b)(?<hop>c)?(?<hop>d)?");
    expect([...regexp.names]).toEqual([
      ["hop", [1, 3, 4]],
      ["other", [2]],
    ]);
    expect(regexp.exec("abc").group("hop")).toBe("c");
    expect(regexp.match(Buffer.from("ab"), 0, 2)).toBe(true);
    expect(regexp.lastSet([1, 3, 4])).toBe(1);
  });
});

describe("bytes and strings", () => {
  test("a span is the whole text, and offsets are those of the buffer", () => {
    const regexp = compileRegexp(String.raw`\A(?<!x)(é+)(y)?\b\z`);
    expect(regexp.match(Buffer.from("xééy"), 1, 5)).toBe(true);
    expect([...regexp.offsets]).toEqual([1, 5, 1, 5, -1, -1]);
  });

  test("each invalid byte is one character that is no letter", () => {
    const regexp = compileRegexp(String.raw`\A(.)(\W{2})([^a])é(\P{L})\z`);
    expect(regexp.match(Buffer.from("ffe381ffc3a9c3", "hex"), 0, 7)).toBe(true);
    expect([...regexp.offsets]).toEqual([0, 7, 0, 1, 1, 3, 3, 4, 6, 7]);
  });

  test("a search from an index sees what lies before it", () => {
    expect(compileRegexp("(?<=😀)b").exec("b😀b", 3).offsets).toEqual([3, 4]);
    expect(compileRegexp(String.raw`\Gb`).exec("éab", 1)).toBeNull();
    expect(compileRegexp(String.raw`\Gb`).exec("éab", 2).start).toBe(2);
    expect(compileRegexp("b").exec("éab", 1, true)).toBeNull();
    expect(compileRegexp("").exec("a", 2)).toBeNull();
  });

  test("escaped text matches itself, also in extended mode", () => {
    const text = fc.string({
      unit: fc.oneof(fc.constantFrom(..."\\[]{}()|-*.?+^$# \n\t"), fc.string({ unit: "binary", maxLength: 1 })),
    });
    const matchesItself = (one) => compileRegexp(escapeRegexp(one), "x").exec(one).group(0) === one;
    fc.assert(fc.property(text, matchesItself), SEED);
  });
});

describe("any pattern gives a regexp that behaves, or an error with cause and place", () => {
  const engine = { compileRegexp, RegexpError };

  test("patterns from the grammar, some of them damaged", () => {
    const random = seeded(20);
    const outcomes = Array.from({ length: 800 }, () => checkInvariants(engine, makeCase(random), random));
    expect(new Set(outcomes)).toEqual(new Set(["refused", "matched", "unmatched"]));
  });

  test("arbitrary text", () => {
    const check = (source, text) => void checkInvariants(engine, { source, flags: "", texts: [text] }, seeded(1));
    fc.assert(fc.property(fc.oneof(fc.string(), fc.string({ unit: "binary" })), fc.string(), check), SEED);
  });
});

describe("the regexp parameter type", () => {
  test.each([
    ["/a/b/", "/a/b/", 0],
    ["/a/mi", "/a/mi", 0],
    ["^a/i", "/^a/i/", 0],
    ["/a b/x", "/a b/", 1],
    ["/api/v1", "/api/", 1],
  ])("reads %s as Fluentd does", (text, read, doubts) => {
    const doubted = [];
    expect(String(readRegexp(text, { doubt: (message) => doubted.push(message) }))).toBe(read);
    expect(doubted).toHaveLength(doubts);
  });

  test("refuses a leading slash that nothing closes", () => {
    expect(() => readRegexp("/var/log")).toThrow("must end with /");
  });
});
