// `fluentd-ts/plugin/regexp`: Ruby's regular expressions, and the parameter type for them.
import { paramType, type Reading } from "../../config/declaration.js";
import { ConfigError } from "../../log/errors.js";
import { compileRegexp, type RubyRegexp } from "../../ruby/regexp/index.js";

export { compileRegexp, type RubyRegexp, type TextMatch } from "../../ruby/regexp/index.js";

/** Reads `/pattern/flags` or a bare pattern. As in Fluentd, only the flags i and m count, and two at most. */
export function readRegexp(text: string, reading?: Pick<Reading, "doubt">): RubyRegexp {
  if (!text.startsWith("/")) return compileRegexp(text);
  const slash = text.lastIndexOf("/");
  const flags = text.slice(slash + 1);
  if (flags.length > 2) throw new ConfigError("a regexp that begins with a slash must end with /, /i, /m or /im");
  const ignored = flags.replace(/[im]/g, "");
  if (ignored) {
    const hint = ignored.includes("x") ? " (for extended mode, begin the pattern with (?x))" : "";
    reading?.doubt(`only i and m may follow the last slash${hint}, so it is read as if "${ignored}" were not there`);
  }
  return compileRegexp(text.slice(1, slash), flags.replace(/[^im]/g, ""));
}

export const regexp = paramType("regexp", readRegexp);
