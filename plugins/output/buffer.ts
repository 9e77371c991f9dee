import { Batch, type Chunk, defineOutput } from "fluentd-ts/plugin";

export default defineOutput({
  type: "buffer",
  summary: "Keeps events in a buffer, and then sends them on to the label that `@label` names.",
  params: {},
  resends: true,
  buffer: { keys: ["tag"], defaults: { "@type": "file", flush_mode: "interval", flush_interval: "10" } },
  create(_params, context) {
    if (!context.chunking.byTag) context.refuse('<buffer> needs the chunk key "tag"');
    // For a chunk that was refused halfway: the part that its retry must not repeat.
    const accepted = new WeakMap<Chunk, { count: number; size: number }>();
    return {
      async write(chunk) {
        const done = accepted.get(chunk) ?? { count: 0, size: 0 };
        const read = { count: 0, size: 0 };
        for await (const { tag, count, bytes } of chunk.batches()) {
          read.count += count;
          read.size += bytes.length;
          if (read.size <= done.size) continue;
          const rest = Buffer.from(bytes.subarray(done.size - read.size));
          const receipt = context.emit(new Batch(tag, read.count - done.count, rest));
          await receipt.accepted;
          chunk.handOver(receipt);
          accepted.set(chunk, Object.assign(done, read));
        }
      },
    };
  },
});
