import { defineFilter, field, rewriteEach, string } from "fluentd-ts/plugin";

export default defineFilter({
  type: "PLUGIN_TYPE",
  summary: "Replaces the value of a field.",
  params: {
    key: field({ doc: "The field, as a name or a path such as `$.user.password`." }),
    replacement: string({ default: "[hidden]", doc: "What the field holds afterwards." }),
  },
  create({ key, replacement }) {
    // An exception sends that one event to @ERROR. For a filter that only drops events, see `keepWhere`.
    return rewriteEach((event, into) => {
      into.beginCopy(event);
      if (key.read(event.bytes, event.record) !== undefined) into.setPath(key, replacement);
      into.end();
    });
  },
});
