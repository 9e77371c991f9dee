import { defineFormatter } from "fluentd-ts/plugin";
import { ignoredTimeParams } from "../common/formats/ignored.js";

export default defineFormatter({
  type: "msgpack",
  summary: "Writes the record as a MessagePack map.",
  params: ignoredTimeParams,
  create: () => ({ format: (event, out) => out.copy(event.bytes, event.record, event.end) }),
});
