import { defineFormatter } from "fluentd-ts/plugin";
import { lineFormatter, lineParams, writeText } from "../common/formats/lines.js";

export default defineFormatter({
  type: "hash",
  summary: 'Writes the record as Ruby shows a hash: `{"key"=>"value"}`.',
  params: lineParams,
  create: (params) => lineFormatter(params, (event, out) => writeText(event.bytes, event.record, out)),
});
