import { defineFormatter, FieldKey, string } from "fluentd-ts/plugin";
import { lineFormatter, lineParams, writeText } from "../common/formats/lines.js";

export default defineFormatter({
  type: "single_value",
  summary: "Writes one field of the record as text.",
  params: { message_key: string({ default: "message", doc: "The field to write." }), ...lineParams },
  create(params) {
    const key = new FieldKey(params.message_key);
    return lineFormatter(params, ({ bytes, record }, out) => writeText(bytes, key.find(bytes, record), out));
  },
});
