import {
  type BatchBuilder,
  defineParser,
  integer,
  jsonToPack,
  nestingError,
  oneOf,
  skipJsonSpace,
  TOO_DEEP,
  Writer,
} from "fluentd-ts/plugin";
import { blankJsonComments, parserParams, RecordRules } from "fluentd-ts/plugin/parsing";
import type { FieldParser } from "../common/formats/parsed-events.js";
import { addRecords, Outcome } from "../common/formats/records.js";

const list = new Writer();

/** Converts the span, which must be one JSON value and no more. Senders written in C may end it with a NUL. */
function convertWhole(bytes: Buffer, start: number, end: number, out: Writer): boolean {
  const after = jsonToPack(bytes, start, end, out);
  if (after === TOO_DEEP) throw nestingError();
  if (after < 0) return false;
  const rest = skipJsonSpace(bytes, after, end);
  return rest === end || (bytes[rest] === 0 && skipJsonSpace(bytes, rest + 1, end) === end);
}

function parseList(bytes: Buffer, start: number, end: number, rules: RecordRules, into: BatchBuilder): boolean {
  list.clear();
  if (!convertWhole(bytes, start, end, list)) return parseCommented(bytes, start, end, rules, into);
  const outcome = new Outcome();
  addRecords(list.bytes, 0, rules, into, outcome);
  list.clear();
  return outcome.result();
}

function parseCommented(bytes: Buffer, start: number, end: number, rules: RecordRules, into: BatchBuilder): boolean {
  const text = blankJsonComments(bytes.subarray(start, end));
  return text !== undefined && parseText(text, 0, text.length, rules, into);
}

function parseText(bytes: Buffer, start: number, end: number, rules: RecordRules, into: BatchBuilder): boolean {
  const first = skipJsonSpace(bytes, start, end);
  if (first === end) return false;
  if (bytes[first] !== 0x7b) {
    if (bytes[first] === 0x5b) return parseList(bytes, first, end, rules, into);
    return bytes[first] === 0x2f && parseCommented(bytes, first, end, rules, into);
  }
  rules.begin(into);
  if (!convertWhole(bytes, first, end, into.out)) {
    into.cancel();
    return parseCommented(bytes, first, end, rules, into);
  }
  rules.takeTime(into);
  rules.end(into);
  return true;
}

export default defineParser({
  type: "json",
  summary: "Reads a JSON object as a record, or an array of objects as several.",
  params: {
    ...parserParams({ time_key: "time", time_type: "float" }),
    json_parser: oneOf(["oj", "yajl", "json"], {
      default: "oj",
      doc: "Fluentd's choice of library.",
      ignored: "there is one JSON reader",
    }),
    stream_buffer_size: integer({
      default: 8192,
      doc: "How much Fluentd reads from a stream at a time.",
      ignored: "streams are read as they arrive",
    }),
  },
  create(params, context) {
    const textual = params.time_format !== undefined && !context.given("time_type");
    const rules = new RecordRules(textual ? { ...params, time_type: "string" } : params, context);
    const parse: FieldParser["parse"] = (bytes, start, end, into) => parseText(bytes, start, end, rules, into);
    const parser: FieldParser = {
      framing: "json",
      parse: Object.assign(parse, { lines: rules.jsonLines() }),
      // A field that is an object already does not match, so `reserve_data` lets its event pass.
      ofValues: { parse: () => false },
    };
    return rules.timed(parser);
  },
});
