import { expect, test } from "vitest";
import { automatonOf } from "../../src/ruby/regexp/automaton.js";
import { compileRegexp, RegexpError } from "../../src/ruby/regexp/index.js";
import { parsePattern } from "../../src/ruby/regexp/parse.js";
import { makeCase, seeded } from "./generate.js";

test("the automaton matches the same texts as the backtracking matcher", () => {
  const random = seeded(1);
  let compared = 0;
  while (compared < 3000) {
    const { source, flags, texts } = makeCase(random);
    try {
      const automaton = automatonOf(parsePattern(source, flags).root);
      if (!automaton) continue;
      const regexp = compileRegexp(source, flags);
      expect(texts.filter(automaton), `${regexp}`).toEqual(texts.filter((text) => regexp.test(text)));
      compared++;
    } catch (error) {
      if (!(error instanceof RegexpError)) throw error;
    }
  }
});

test.each(["(a)\\1", "(?>a|ab)c", "(a{1000}){1000}"])("%s has no automaton", (source) => {
  expect(automatonOf(parsePattern(source, "").root)).toBeUndefined();
});
