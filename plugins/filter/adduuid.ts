import { randomUUID } from "node:crypto";
import { defineFilter, FieldKey, rewriteEach, string } from "fluentd-ts/plugin";

export default defineFilter({
  type: "adduuid",
  summary: "Gives each event a random UUID, by which a store can tell a resent event from a new one.",
  params: { key: string({ default: "_uuid", doc: "The field that gets the UUID, in place of any value it had." }) },
  create({ key }) {
    const field = new FieldKey(key);
    return rewriteEach((event, into) => {
      into.beginCopy(event);
      into.setField(field, randomUUID());
      into.end();
    });
  },
});
