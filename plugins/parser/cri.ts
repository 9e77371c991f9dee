import {
  type BatchBuilder,
  boolean,
  defineParser,
  FieldKey,
  optionalParserSection,
  type Parser,
} from "fluentd-ts/plugin";
import { parserParams, RecordRules } from "fluentd-ts/plugin/parsing";
import { CriLine } from "../common/formats/cri-line.js";
import { ignoredValueParams } from "../common/formats/ignored.js";
import { ParsedEvents } from "../common/formats/parsed-events.js";

const STREAM = new FieldKey("stream");
const LOGTAG = new FieldKey("logtag");
const MESSAGE = new FieldKey("message");

function setSpan(key: FieldKey, bytes: Buffer, start: number, end: number, into: BatchBuilder): void {
  into.beginField(key);
  into.out.packSpan(bytes, start, end);
  into.endField(key);
}

function plain(line: CriLine, rules: RecordRules): Parser["parse"] {
  const keptTime = rules.keepsTime ? rules.timeKey : undefined;
  return (bytes, start, end, into) => {
    const { timeEnd, streamEnd, tagEnd } = line;
    const { out } = into;
    rules.beginAt(bytes, start, timeEnd, into);
    out.packMapHeader(3);
    out.append(STREAM.packed);
    out.packSpan(bytes, timeEnd + 1, streamEnd);
    out.append(LOGTAG.packed);
    out.packSpan(bytes, streamEnd + 1, tagEnd);
    out.append(MESSAGE.packed);
    out.packSpan(bytes, tagEnd + 1, end);
    if (keptTime) setSpan(keptTime, bytes, start, timeEnd, into);
    into.end();
    return true;
  };
}

function nested(line: CriLine, inner: Parser, merges: boolean): Parser["parse"] {
  const parsed = new ParsedEvents();
  return (bytes, _start, end, into) => {
    const { timeEnd, streamEnd, tagEnd } = line;
    const matched = parsed.parse(inner, bytes, tagEnd + 1, end, into);
    while (parsed.next()) {
      parsed.beginCopy(into);
      if (merges) {
        setSpan(STREAM, bytes, timeEnd + 1, streamEnd, into);
        setSpan(LOGTAG, bytes, streamEnd + 1, tagEnd, into);
      }
      into.end();
    }
    if (parsed.failure !== undefined) throw parsed.failure;
    return matched;
  };
}

export default defineParser({
  type: "cri",
  summary: "Reads a log line of containerd or CRI-O, and optionally parses its message.",
  params: {
    merge_cri_fields: boolean({
      default: true,
      doc: "With a nested `<parse>`, whether `stream` and `logtag` are added to its record.",
    }),
    ...parserParams({ time_key: "time", time_format: "%Y-%m-%dT%H:%M:%S.%L%z", keep_time_key: true }),
    ...ignoredValueParams,
    parse: optionalParserSection({ doc: "How the message becomes the record and the time." }),
  },
  create(params, context) {
    // Runtimes that write Go's RFC3339Nano leave the fraction out when it is zero.
    const usual = !context.given("time_format") && params.time_type === "string";
    const rules = new RecordRules(
      usual ? { ...params, time_type: "mixed", time_format_fallbacks: ["%iso8601"] } : params,
      context,
    );
    const line = new CriLine();
    const add = params.parse ? nested(line, params.parse, params.merge_cri_fields) : plain(line, rules);
    return rules.timed({
      parse: (bytes, start, end, into) =>
        line.split(bytes, start, end) && line.tagEnd < end && add(bytes, start, end, into),
    });
  },
});
