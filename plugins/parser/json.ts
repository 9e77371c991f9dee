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
import { parserParams, RecordRules } from "fluentd-ts/plugin/parsing";
import { addRecords, Outcome } from "../common/formats/records.js";

const list = new Writer();

/** Converts the span, which must be one JSON value and no more. */
function convertWhole(bytes: Buffer, start: number, end: number, out: Writer): boolean {
  const after = jsonToPack(bytes, start, end, out);
  if (after === TOO_DEEP) throw nestingError();
  return after >= 0 && skipJsonSpace(bytes, after, end) === end;
}

function parseList(bytes: Buffer, start: number, end: number, rules: RecordRules, into: BatchBuilder): boolean {
  const outcome = new Outcome();
  if (convertWhole(bytes, start, end, list)) addRecords(list.bytes, 0, rules, into, outcome);
  else outcome.matched = false;
  list.clear();
  return outcome.result();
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
    return rules.timed({
      framing: "json",
      parse(bytes, start, end, into) {
        const first = skipJsonSpace(bytes, start, end);
        if (first === end) return false;
        if (bytes[first] !== 0x7b) return bytes[first] === 0x5b && parseList(bytes, first, end, rules, into);
        rules.begin(into);
        if (!convertWhole(bytes, first, end, into.out)) {
          into.cancel();
          return false;
        }
        rules.takeTime(into);
        rules.end(into);
        return true;
      },
    });
  },
});
