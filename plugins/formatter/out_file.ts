import { boolean, defineFormatter, packToJson, string } from "fluentd-ts/plugin";
import { checkTimeSettings, createTimeFormatter, timeParams } from "fluentd-ts/plugin/time";
import { endLine, newline, tagBytes } from "../common/formats/lines.js";

export default defineFormatter({
  type: "out_file",
  summary: "Writes the time, the tag and the record as JSON, on one line.",
  params: {
    output_time: boolean({ default: true, doc: "Whether the line has the time." }),
    output_tag: boolean({ default: true, doc: "Whether the line has the tag." }),
    delimiter: string({ default: "\t", doc: "What separates the parts: `TAB`, `SPACE` or `COMMA`." }),
    newline,
    ...timeParams(),
  },
  create(params, context) {
    checkTimeSettings(params, context);
    if (!/SPACE|COMMA|TAB|^\t$|^\\t$/i.test(params.delimiter)) {
      context.advise('"delimiter" is none of TAB, SPACE and COMMA, so a tab is used', "delimiter");
    }
    const delimiter = /SPACE/i.test(params.delimiter) ? 0x20 : /COMMA/i.test(params.delimiter) ? 0x2c : 0x09;
    const time = createTimeFormatter(params);
    return {
      format(event, out) {
        if (params.output_time) {
          time.write(event.seconds, event.nanos, out);
          out.byte(delimiter);
        }
        if (params.output_tag) {
          out.append(tagBytes(event.tag));
          out.byte(delimiter);
        }
        event.end = packToJson(event.bytes, event.record, out);
        endLine(params.newline, out);
      },
    };
  },
});
