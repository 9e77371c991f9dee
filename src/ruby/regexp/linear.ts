// Tests a text in time linear in its length. The usual matcher is far quicker than the automaton, so it tries first.
import { LimitError } from "../../log/errors.js";
import { automatonOf } from "./automaton.js";
import { LinearBudget } from "./budget.js";
import { EncodedText } from "./encoded-text.js";
import { compileRegexp } from "./index.js";
import { buildMatcher } from "./matcher.js";
import { parsePattern } from "./parse.js";

const encoded = new EncodedText();

/**
 * Throws RegexpError. A text that is too much work for a pattern without an automaton goes on until `regexp_timeout`
 * if `mayBacktrack` is set, and otherwise throws LimitError at once.
 */
export function compileLinearTest(source: string, mayBacktrack: boolean): (text: string) => boolean {
  const pattern = parsePattern(source, "");
  const { search } = buildMatcher(pattern, new LinearBudget(source));
  let automaton: ReturnType<typeof automatonOf>;
  return (text) => {
    try {
      encoded.load(text);
      return search(encoded.bytes, 0, encoded.size, 0, false);
    } catch (error) {
      if (!(error instanceof LimitError)) throw error;
      automaton ??= automatonOf(pattern.root);
      if (automaton) return automaton(text);
      if (mayBacktrack) return compileRegexp(source).test(text);
      throw error;
    }
  };
}
