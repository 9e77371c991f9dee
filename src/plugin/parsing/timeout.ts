import { limits } from "../../event/limits.js";
import { LimitError } from "../../log/errors.js";
import type { Context } from "../context.js";
import type { Parser } from "../define.js";

/** A parser that gives a text up as unmatched after `timeout` seconds. Only regexps can take long, so it limits them. */
export function withTimeout(timeout: number | undefined, context: Context, parser: Parser): Parser {
  if (timeout === undefined) return parser;
  const parse: Parser["parse"] = (bytes, start, end, into) => {
    const usual = limits.regexpTimeout;
    limits.regexpTimeout = timeout;
    try {
      return parser.parse(bytes, start, end, into);
    } catch (error) {
      if (!(error instanceof LimitError) || error.limit !== "regexp_timeout") throw error;
      into.cancel();
      context.count("parse_timeouts");
      context.log.warn("parsing timed out", { timeout, bytes: end - start });
      return false;
    } finally {
      limits.regexpTimeout = usual;
    }
  };
  return { ...parser, parse };
}
