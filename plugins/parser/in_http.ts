import {
  type BatchBuilder,
  defineParser,
  FieldPath,
  isNumber,
  ParseError,
  readNumber,
  skipJsonSpace,
} from "fluentd-ts/plugin";
import { parserParams, RecordRules } from "fluentd-ts/plugin/parsing";
import { type BodyParser, bodyReaders } from "../common/http/bodies.js";

export default defineParser({
  type: "in_http",
  summary: "The default of the http input: reads JSON, NDJSON or MessagePack, as the request says.",
  params: parserParams({ time_key: "time" }),
  create(params, context): BodyParser {
    const rules = new RecordRules(params, context);
    const { timeKey } = rules;
    const formatted = context.given("time_type") || context.given("time_format");
    const timePath = timeKey && FieldPath.ofKey(timeKey.name);

    function takeTime(into: BatchBuilder): void {
      const { bytes } = into.out;
      const at = timeKey ? timeKey.find(bytes, into.record) : -1;
      if (at < 0 || !timePath) return;
      // An EventTime, which MessagePack clients send.
      if (bytes[at] === 0xd7 && bytes[at + 1] === 0) {
        const [seconds, nanos] = [bytes.readUInt32BE(at + 2), bytes.readUInt32BE(at + 6)];
        if (!rules.keepsTime) into.removeField(timePath);
        into.setTime(seconds, Math.min(nanos, 999_999_999));
        return;
      }
      // As in Ruby, null and false mean that there is no time.
      const present = bytes[at] !== 0xc0 && bytes[at] !== 0xc2;
      if (present && formatted) {
        rules.takeTime(into);
        return;
      }
      const time = present && isNumber(bytes, at) ? readNumber(bytes, at) : Number.NaN;
      if (present && !(Math.abs(time) <= Number.MAX_SAFE_INTEGER)) {
        throw new ParseError(`the field "${params.time_key}" is not a number of seconds; set time_format in <parse>`);
      }
      if (!rules.keepsTime) into.removeField(timePath);
      if (present) into.setTime(Math.floor(time), Math.floor((time - Math.floor(time)) * 1e9));
    }

    const finish: BodyParser["finish"] = (into, timed) => {
      if (!timed) takeTime(into);
      rules.end(into);
    };
    return {
      finish,
      parse(bytes, start, end, into) {
        const reader = new bodyReaders.json(into, () => finish(into, false));
        reader.read(bytes.subarray(start, end), true);
        return reader.skipped === 0 && skipJsonSpace(bytes, start, end) < end;
      },
    };
  },
});
