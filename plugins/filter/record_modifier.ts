import { defineFilter, LimitError, rewriteEach, strings } from "fluentd-ts/plugin";
import { fieldPaths } from "../common/records/keys.js";
import { createModifier, modifierParams } from "../common/records/modifier.js";

export default defineFilter({
  type: "record_modifier",
  summary: "Sets, removes and rewrites fields, and converts their encoding.",
  params: {
    ...modifierParams,
    remove_keys: strings({ optional: true, doc: "Fields to remove, as names or record accessors." }),
  },
  async create(params, context) {
    const modifier = await createModifier(params, fieldPaths(params.remove_keys, "remove_keys", context), context);
    const hasErrorLabel = context.hasLabel("@ERROR");
    return rewriteEach((event, into, transit) => {
      try {
        modifier.apply(event, into);
      } catch (error) {
        // Fluentd would have finished this record, so what it should have masked must not go on.
        if (error instanceof LimitError) throw error;
        context.count("modifier_failures");
        // Without the label the event would count as dropped, which it is not.
        if (hasErrorLabel) transit.reject(into.peek(event.tag), error);
        else context.log.warn("record_modifier failed, so an event goes on partly changed", { error, tag: event.tag });
      }
      into.end();
    });
  },
});
