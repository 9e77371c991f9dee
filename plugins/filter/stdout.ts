import { defineFilter, formatterSection, Writer } from "fluentd-ts/plugin";
import { injectSection } from "fluentd-ts/plugin/fields";

export default defineFilter({
  type: "stdout",
  summary: "Writes each event to the daemon's log and passes it on unchanged.",
  params: { format: formatterSection({ defaults: { "@type": "stdout" } }), inject: injectSection() },
  create({ format, inject }, context) {
    const out = new Writer();
    return {
      async filter(batch, transit) {
        for (const event = batch.cursor(); event.next(); ) {
          const start = out.length;
          try {
            format.format(inject.apply(event), out);
          } catch (error) {
            out.length = start;
            transit.reject(event, error);
          }
        }
        // Waiting lets a slow reader hold the source back; a closed one must not stop the events.
        await context.log.write(out.take()).catch((error) => context.log.warn("could not print events", { error }));
        return batch;
      },
    };
  },
});
