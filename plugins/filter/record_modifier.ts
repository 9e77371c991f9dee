import { defineFilter, rewriteEach, strings } from "fluentd-ts/plugin";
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
    return rewriteEach((event, into) => {
      modifier.apply(event, into);
      into.end();
    });
  },
});
