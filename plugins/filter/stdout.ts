import { defineFilter, formatterSection, Writer } from "fluentd-ts/plugin";
import { injectSection } from "fluentd-ts/plugin/fields";
import { printer } from "../common/printing.js";

export default defineFilter({
  type: "stdout",
  summary: "Writes each event to the daemon's log and passes it on unchanged.",
  params: { format: formatterSection({ defaults: { "@type": "stdout" } }), inject: injectSection() },
  create({ format, inject }, context) {
    const print = printer(context, true);
    const out = new Writer();
    return {
      async filter(batch, transit) {
        let { count } = batch;
        for (const event = batch.cursor(); event.next(); ) {
          const start = out.length;
          try {
            format.format(inject.apply(event), out);
          } catch (error) {
            out.length = start;
            count--;
            transit.reject(event, error);
          }
        }
        await print(out.take(), count);
        return batch;
      },
    };
  },
});
