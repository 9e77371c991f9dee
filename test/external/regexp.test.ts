// Needs Debian's ruby.
import { expect, test } from "vitest";
import * as engine from "../../src/ruby/regexp/index.js";
import { MATCHES, REFUSALS } from "../regexp/examples.js";
import { makeCase, seeded } from "../regexp/generate.js";
import { askEngine, askRuby, disagreements } from "../regexp/oracle.js";

test("Ruby matches the examples as we do", () => {
  const cases = MATCHES.map(([source, text]) => ({ source, flags: "", texts: [text] }));
  expect(cases.map((one) => askEngine(engine, one))).toEqual(askRuby(cases));
});

test("Ruby refuses the examples that we refuse", () => {
  const answers = askRuby(REFUSALS.map(([source]) => ({ source, flags: "", texts: [] })));
  expect(REFUSALS.filter((_, i) => Array.isArray(answers[i]))).toEqual([]);
});

test("named classes hold the same characters up to U+024F", () => {
  const texts = Array.from({ length: 0x250 }, (_, code) => String.fromCodePoint(code));
  const names = "alnum alpha ascii blank cntrl digit graph lower print punct space upper word xdigit".split(" ");
  const sources = names.flatMap((name) => [`[[:${name}:]]`, `(?a)[[:${name}:]]`]);
  const cases = [...sources, ...String.raw`\d \s \w \h \b \R \p{Punct}`.split(" ")].map((source) => ({
    source,
    flags: "",
    texts,
  }));
  expect(disagreements(engine, cases)).toEqual([]);
});

test("generated patterns give the same groups", () => {
  const random = seeded(7);
  const cases = Array.from({ length: 1500 }, () => makeCase(random));
  expect(disagreements(engine, cases)).toEqual([]);
});
