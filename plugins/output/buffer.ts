import { Batch, defineOutput } from "fluentd-ts/plugin";

export default defineOutput({
  type: "buffer",
  summary: "Keeps events in a buffer, and then sends them on to the label that `@label` names.",
  params: {},
  buffer: { keys: ["tag"], defaults: { "@type": "file", flush_mode: "interval", flush_interval: "10" } },
  create(_params, context) {
    if (!context.chunking.byTag) context.refuse('<buffer> needs the chunk key "tag"');
    return {
      async write(chunk) {
        for await (const { tag, count, bytes } of chunk.batches()) {
          const receipt = context.emit(new Batch(tag, count, Buffer.from(bytes)));
          await receipt.accepted;
          chunk.handOver(receipt);
        }
      },
    };
  },
});
