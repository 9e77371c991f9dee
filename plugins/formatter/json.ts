import { defineFormatter, entriesToJsonLines, packToJson, string } from "fluentd-ts/plugin";
import { lineFormatter, lineParams } from "../common/formats/lines.js";

export default defineFormatter({
  type: "json",
  summary: "Writes the record as one line of JSON.",
  params: {
    ...lineParams,
    json_parser: string({ default: "oj", doc: "Fluentd's choice of library.", ignored: "there is one JSON writer" }),
  },
  create(params) {
    const formatter = lineFormatter(params, (event, out) => {
      event.end = packToJson(event.bytes, event.record, out);
    });
    if (params.add_newline && params.newline === "lf") Object.assign(formatter.format, { entries: entriesToJsonLines });
    return formatter;
  },
});
