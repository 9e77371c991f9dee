import { defineFormatter, packToJson, string } from "fluentd-ts/plugin";
import { checkTimeSettings, createTimeFormatter, timeParams } from "fluentd-ts/plugin/time";

export default defineFormatter({
  type: "stdout",
  summary: "Writes the time, the tag and the record in another format, for people to read.",
  params: {
    output_type: string({ default: "json", doc: "The formatter for the record; it gets the other parameters." }),
    ...timeParams({ time_format: "%Y-%m-%d %H:%M:%S.%N %z" }),
  },
  create(params, context) {
    checkTimeSettings(params, context);
    const time = createTimeFormatter(params);
    return {
      format(event, out) {
        time.write(event.seconds, event.nanos, out);
        out.byte(0x20);
        out.text(event.tag);
        out.text(": ");
        packToJson(event.bytes, event.record, out);
        out.byte(0x0a);
      },
    };
  },
});
