import { type BatchBuilder, defineParser, FieldKey, string } from "fluentd-ts/plugin";
import { parserParams, RecordRules } from "fluentd-ts/plugin/parsing";
import { timeParams } from "fluentd-ts/plugin/time";
import { allIgnored, ignoredValueParams } from "../common/formats/ignored.js";
import type { FieldParser } from "../common/formats/parsed-events.js";

const { time_key, keep_time_key } = parserParams();

export default defineParser({
  type: "none",
  summary: "Puts the text into one field as it is.",
  params: {
    message_key: string({ default: "message", doc: "The field that gets the text." }),
    ...parserParams(),
    ...ignoredValueParams,
    ...allIgnored({ time_key, keep_time_key, ...timeParams() }, "this parser reads no time"),
  },
  create(params, context) {
    const rules = new RecordRules(params, context);
    const key = new FieldKey(params.message_key);
    const begin = (into: BatchBuilder): void => {
      rules.begin(into);
      into.out.packMapHeader(1);
      into.out.append(key.packed);
    };
    const parser: FieldParser = {
      parse(bytes, start, end, into) {
        begin(into);
        into.out.packSpan(bytes, start, end);
        into.end();
        return true;
      },
      ofValues: {
        parse(bytes, start, end, into) {
          begin(into);
          into.out.copy(bytes, start, end);
          into.end();
          return true;
        },
      },
    };
    return rules.timed(parser);
  },
});
