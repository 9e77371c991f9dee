// Says why a parser did not match a text.
import { parseJson } from "../../../event/codec/json-to-pack.js";
import { decodeText } from "../../../event/codec/utf8.js";
import { inspectValue } from "../../../event/value-text.js";
import { messageOf } from "../../../log/errors.js";
import type { Definition, Parser } from "../../../plugin/define.js";
import { RubyRegexp } from "../../../ruby/regexp/index.js";

const SHOWN_LENGTH = 40;
/** An escape with its argument, a character class, or one character; with a quantifier, if one follows. */
const TOKEN =
  /(?:\\[pPxu]\{[^}]*\}|\\[kg]<[^>]*>|\\.|\[\^?\]?(?:\[:\w+:\]|\\.|[^\]])*\]|\(\?(?:<?[=!]|<\w[^>]*>|[a-z-]*:|>)|.)(?:[*+?]|\{\d*,?\d*\})*/gs;

const shortened = (text: string): string => (text.length > SHOWN_LENGTH ? `${text.slice(0, SHOWN_LENGTH)}...` : text);

/** Each beginning of the regexp, with the groups that are open there closed. */
function* beginnings(source: string): Generator<{ at: number; source: string }> {
  let depth = 0;
  for (const { 0: token, index } of source.matchAll(TOKEN)) {
    yield { at: index, source: source.slice(0, index) + ")".repeat(depth) };
    depth = Math.max(0, depth + Number(token[0] === "(") - Number(token[0] === ")"));
  }
}

function explainRegexp({ source, flags }: Pick<RubyRegexp, "source" | "flags">, text: string): string {
  let reached = { at: 0, end: 0 };
  for (const beginning of [...beginnings(source)].reverse()) {
    try {
      const match = new RubyRegexp(beginning.source, flags).exec(text);
      // An alternative that was cut off at its bar matches anything.
      if (!match || source[beginning.at - 1] === "|") continue;
      reached = { at: beginning.at, end: match.end };
      break;
    } catch {
      // Not every beginning of a regexp is one.
    }
  }
  const before = text.slice(0, reached.end).split("\n");
  const place = `${before.length > 1 ? `line ${before.length}, ` : ""}column ${(before.at(-1)?.length ?? 0) + 1}`;
  const rest = reached.end < text.length ? `has ${inspectValue(shortened(text.slice(reached.end)))}` : "ends";
  return `at ${place} the regexp expects /${shortened(source.slice(reached.at))}/, but the text ${rest}`;
}

function explainJson(text: string): string {
  try {
    parseJson(text);
    return "it is JSON, but no object";
  } catch (error) {
    return messageOf(error);
  }
}

function explain(type: string, params: Record<string, unknown>, text: string): string {
  if (params.expression instanceof RubyRegexp) return explainRegexp(params.expression, text);
  if (type === "json") return explainJson(text);
  if (type !== "multiline") return `it is not in the format that ${type} reads`;
  const parts = Object.entries(params).filter(([name]) => /^format\d+$/.test(name));
  return explainRegexp({ source: parts.map(([, part]) => part ?? "").join(""), flags: "m" }, text);
}

/** The parser, which tells `note` why each time that it does not match. */
export const explaining = (definition: Definition, note: (reason: () => string) => void): Definition => ({
  ...definition,
  async create(params, context) {
    const parser = (await definition.create(params, context)) as Parser;
    const parse: Parser["parse"] = (bytes, start, end, into) => {
      if (parser.parse(bytes, start, end, into)) return true;
      const text = decodeText(bytes, start, end);
      note(() => `${definition.type}: ${explain(definition.type, params, text)}`);
      return false;
    };
    return Object.assign(Object.create(parser), { parse });
  },
});
