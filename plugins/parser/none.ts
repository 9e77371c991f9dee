import { defineParser, FieldKey, string } from "fluentd-ts/plugin";
import { parserParams, RecordRules } from "fluentd-ts/plugin/parsing";
import { timeParams } from "fluentd-ts/plugin/time";
import { allIgnored } from "../common/formats/ignored.js";

const { time_key, keep_time_key } = parserParams();

export default defineParser({
  type: "none",
  summary: "Puts the text into one field as it is.",
  params: {
    message_key: string({ default: "message", doc: "The field that gets the text." }),
    ...parserParams(),
    ...allIgnored({ time_key, keep_time_key, ...timeParams() }, "this parser reads no time"),
  },
  create(params, context) {
    const rules = new RecordRules(params, context);
    const key = new FieldKey(params.message_key);
    return rules.timed({
      parse(bytes, start, end, into) {
        const { out } = into;
        rules.begin(into);
        out.packMapHeader(1);
        out.append(key.packed);
        out.packSpan(bytes, start, end);
        rules.end(into);
        return true;
      },
    });
  },
});
