// Two String methods for plugins that need them without any Ruby code.
import { decodeText } from "../event/codec/utf8.js";
import { ConfigError } from "../log/errors.js";
import { encodingName, transcode } from "./library/encoding.js";
import "./library/array.js";
import "./library/object.js";
import { describeFailure, failure } from "./failures.js";
import { substitute } from "./library/string-search.js";
import type { RubyRegexp } from "./regexp/index.js";
import { type Budget, beginBudget } from "./runtime/budget.js";
import { BINARY, RRegexp, RString, str, UTF8 } from "./runtime/values.js";

/** `text.gsub(pattern, replacement)`; undefined when nothing matches. */
export function gsub(text: string, pattern: RubyRegexp, replacement: string, budget: Budget): string | undefined {
  try {
    beginBudget(budget);
    return substitute(str(text), [new RRegexp(pattern), str(replacement)], undefined, true);
  } catch (thrown) {
    throw failure(thrown, `failed to replace ${pattern}`);
  }
}

/**
 * Reads bytes in the encoding `from`, and gives what is left of them as text once they have been through `to`.
 * Characters that do not fit are replaced. A binary result stays bytes. Throws ConfigError for an unknown name.
 */
export function recoder(from: string, to: string | undefined, budget: Budget): (bytes: Buffer) => string | Buffer {
  const [source, target] = [from, to ?? from].map((name) => {
    try {
      return encodingName(str(name));
    } catch (thrown) {
      throw new ConfigError(describeFailure(thrown));
    }
  });
  const repairs = { invalid: true, undef: true };
  if (to === undefined && source === BINARY) return (bytes) => bytes;
  if (to === undefined && (source === UTF8 || source === "US-ASCII"))
    return (bytes) => decodeText(bytes, 0, bytes.length);
  return (bytes) => {
    beginBudget(budget);
    const read = RString.ofBytes(bytes, source);
    const converted = to === undefined ? read : transcode(read, source, target, repairs);
    return target === BINARY
      ? converted.bytes
      : target === UTF8
        ? converted.text
        : transcode(converted, target, UTF8, repairs).text;
  };
}
