import { jsonError, jsonToPack, skipJsonSpace } from "../../event/codec/json-to-pack.js";
import { Writer } from "../../event/codec/writer.js";
import { floatText } from "../../event/value.js";
import { blankJsonComments } from "../json-comments.js";
import { asString, given, option } from "../runtime/arguments.js";
import { spend } from "../runtime/budget.js";
import { Kernel, type Method, ObjectClass, RClass, type Val } from "../runtime/classes.js";
import { joinTexts, toS } from "../runtime/dispatch.js";
import { raise, StandardError } from "../runtime/errors.js";
import { RHash, unpack } from "../runtime/hash.js";
import { BINARY, REventTime, RFloat, RString, sym, truthy, UTF8 } from "../runtime/values.js";
import { transcode } from "./encoding.js";

const JsonModule = new RClass("JSON");
const JsonError = new RClass("JSON::JSONError", StandardError);
const ParserError = new RClass("JSON::ParserError", JsonError);
const NestingError = new RClass("JSON::NestingError", ParserError);
const GeneratorError = new RClass("JSON::GeneratorError", JsonError);

const MAX_NESTING = 100;

function quote(value: RString): string {
  const isForeign = value.encoding !== UTF8 && value.encoding !== BINARY;
  const { text } = isForeign
    ? transcode(value, value.encoding, UTF8, {})
    : value.text.isWellFormed()
      ? value
      : RString.ofBytes(value.bytes, UTF8);
  return text.isWellFormed()
    ? JSON.stringify(text)
    : raise(GeneratorError, "source sequence is illegal/malformed utf-8");
}

function generate(value: Val, pretty: boolean, depth = 0): string {
  spend();
  if (typeof value !== "object" || value === null) return String(value);
  if (value instanceof RString) return quote(value);
  if (value instanceof RFloat)
    return Number.isFinite(value.value)
      ? floatText(value.value)
      : raise(GeneratorError, `${value.value} not allowed in JSON`);
  if (value instanceof REventTime) return toS(value);
  if (!Array.isArray(value) && !(value instanceof RHash)) return quote(new RString(toS(value)));
  if (depth >= MAX_NESTING) raise(NestingError, `nesting of ${depth + 1} is too deep`);
  const [outer, inner] = pretty ? [`\n${"  ".repeat(depth)}`, `\n${"  ".repeat(depth + 1)}`] : ["", ""];
  const item = (child: Val): string => generate(child, pretty, depth + 1);
  const pair = ([key, child]: Val[]): string => `${quote(new RString(toS(key)))}:${pretty ? " " : ""}${item(child)}`;
  const body = Array.isArray(value) ? joinTexts(value, item, `,${inner}`) : joinTexts(value.pairs(), pair, `,${inner}`);
  const content = body ? inner + body + outer : (pretty && Array.isArray(value) ? "\n" : "") + outer;
  return Array.isArray(value) ? `[${content}]` : `{${content}}`;
}

function symbolize(value: Val): Val {
  if (Array.isArray(value)) return value.map(symbolize);
  return value instanceof RHash
    ? RHash.of(value.pairs().map(([key, item]) => [sym(toS(key)), symbolize(item)]))
    : value;
}

const scratch = new Writer();

/** Fills `scratch`, or says what is wrong with the text. */
function convert(bytes: Buffer): string | undefined {
  scratch.clear();
  const end = jsonToPack(bytes, 0, bytes.length, scratch);
  if (end < 0) return jsonError(end, 0).message;
  return skipJsonSpace(bytes, end, bytes.length) < bytes.length ? `invalid JSON at byte ${end}` : undefined;
}

function parse(args: Val[]): Val {
  const { bytes } = asString(args[0]);
  spend(bytes.length >> 4);
  const fault = convert(bytes);
  if (fault) {
    const uncommented = blankJsonComments(bytes);
    if (!uncommented || convert(uncommented)) raise(ParserError, fault);
  }
  const value = unpack(scratch.take(), 0);
  return truthy(option(args, "symbolize_names")) || truthy(option(args, "symbolize_keys")) ? symbolize(value) : value;
}

const parseOrGenerate: Method = (_, args) =>
  args[0] instanceof RString ? parse(args) : generate(given(args[0]), false);

Kernel.defineStatic({ JSON: parseOrGenerate });

JsonModule.defineStatic({
  "[]": parseOrGenerate,
  "parse parse!": (_, args) => parse(args),
  load: (_, [text]) => (text === null || asString(text).text === "" ? null : parse([text])),
  "generate dump fast_generate": (_, [value]) => generate(given(value), false),
  pretty_generate: (_, [value]) => generate(given(value), true),
});

// Fluentd loads Yajl, so configurations use it.
new RClass("Yajl").defineStatic({
  load: (_, args) => parse(args),
  dump: (_, [value]) => generate(given(value), false),
});
new RClass("Yajl::Parser").defineStatic({ parse: (_, args) => parse(args) });
new RClass("Yajl::Encoder").defineStatic({ encode: (_, [value]) => generate(given(value), false) });

ObjectClass.define({ to_json: (self) => new RString(generate(self, false)) });
