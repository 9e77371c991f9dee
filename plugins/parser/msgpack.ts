import { checkValue, defineParser, INCOMPLETE, nestingError, ParseError, skipValue, TOO_DEEP } from "fluentd-ts/plugin";
import { parserParams, RecordRules } from "fluentd-ts/plugin/parsing";
import { addRecords, Outcome } from "../common/formats/records.js";

export default defineParser({
  type: "msgpack",
  summary: "Reads each MessagePack map as a record, also those in an array.",
  params: parserParams(),
  create(params, context) {
    const rules = new RecordRules(params, context);
    return rules.timed({
      framing: "msgpack",
      parse(bytes, start, end, into) {
        const outcome = new Outcome();
        for (let at = start; at < end; at = skipValue(bytes, at)) {
          const after = checkValue(bytes, at, end);
          if (after >= 0) {
            addRecords(bytes, at, rules, into, outcome);
          } else if (after === TOO_DEEP) {
            outcome.fail(nestingError());
          } else {
            const fault = after === INCOMPLETE ? "ends too early" : "is invalid";
            outcome.fail(new ParseError(`the MessagePack value at byte ${at - start} ${fault}`));
            break;
          }
        }
        return outcome.result();
      },
    });
  },
});
