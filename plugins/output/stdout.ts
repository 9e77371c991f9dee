import { boolean, defineOutput, type EventCursor, formatterSection, Writer } from "fluentd-ts/plugin";
import { injectSection } from "fluentd-ts/plugin/fields";
import { printer } from "../common/printing.js";

export default defineOutput({
  type: "stdout",
  summary: "Prints events.",
  params: {
    use_logger: boolean({
      default: true,
      doc: "Print to the daemon's log file, if it has one, instead of standard output.",
    }),
    format: formatterSection({ defaults: { "@type": "stdout", output_type: "json" } }),
    inject: injectSection(),
  },
  buffer: { optional: true, keys: ["tag"], defaults: { flush_at_shutdown: "true", chunk_limit_size: "10k" } },
  create({ use_logger, format, inject }, context) {
    const print = printer(context, use_logger);
    const lines = new Writer();
    const formatLine = (event: EventCursor, out: Writer): void => {
      const start = out.length;
      format.format(inject.apply(event), out);
      if (out.length === start || out.bytes[out.length - 1] !== 0x0a) out.byte(0x0a);
    };
    return {
      format: formatLine,
      process(batch, transit) {
        let { count } = batch;
        for (const event = batch.cursor(); event.next(); ) {
          const start = lines.length;
          try {
            formatLine(event, lines);
          } catch (error) {
            lines.length = start;
            count--;
            transit.reject(event, error);
          }
        }
        return print(lines.take(), count);
      },
      write: async (chunk) => print(await chunk.read(), chunk.count),
    };
  },
});
