import { defineFilter, keepWhere, rewriteEach } from "fluentd-ts/plugin";
import { createMutator, mutatorParams } from "../common/journal/mutator.js";

export default defineFilter({
  type: "systemd_entry",
  summary: "Renames the fields of events that came from the systemd journal.",
  params: mutatorParams,
  create(settings, context) {
    const mutate = createMutator(settings, context, false);
    if (!mutate) return keepWhere(() => true);
    return rewriteEach((event, into) => {
      into.beginLike(event);
      into.out.pack(mutate(event.fields()));
      into.end();
    });
  },
});
