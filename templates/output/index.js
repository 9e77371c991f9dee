import { defineOutput, duration, formatterSection, integer, string } from "fluentd-ts/plugin";
import { connect } from "fluentd-ts/plugin/net";

export default defineOutput({
  type: "PLUGIN_TYPE",
  summary: "Sends events over TCP, as JSON lines by default.",
  params: {
    host: string({ default: "127.0.0.1", doc: "The receiver's name or address." }),
    port: integer({ min: 1, max: 65535, doc: "The receiver's port." }),
    timeout: duration({ default: 10, doc: "How long connecting, or a stalled write, may take." }),
    format: formatterSection({ defaults: { "@type": "json" } }),
  },
  // This gives the plugin <buffer>: events are collected into chunks, and a chunk that fails is retried.
  buffer: { defaults: { flush_interval: "1s" } },
  create({ host, port, timeout, format }) {
    return {
      format: (event, out) => format.format(event, out),
      // An error means a retry. Throw UnrecoverableError when no retry can help.
      async write(chunk, signal) {
        const link = await connect({ host, port, timeout, signal });
        const abort = () => link.destroy(signal.reason);
        signal.addEventListener("abort", abort);
        try {
          for await (const block of chunk.blocks()) await link.write([block], timeout);
          await link.close(timeout);
        } finally {
          signal.removeEventListener("abort", abort);
          link.destroy();
        }
      },
    };
  },
});
