import { defineFormatter } from "fluentd-ts/plugin";

export default defineFormatter({
  type: "msgpack",
  summary: "Writes the record as a MessagePack map.",
  params: {},
  create: () => ({ format: (event, out) => out.copy(event.bytes, event.record, event.end) }),
});
