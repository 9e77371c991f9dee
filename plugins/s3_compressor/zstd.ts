import { setImmediate } from "node:timers/promises";
import { integer } from "fluentd-ts/plugin";
import { compress } from "fluentd-ts/plugin/compression";
import { defineS3Compressor } from "fluentd-ts/plugin/s3";

/** The encoder runs on the main thread, so other work gets a turn after each frame. */
const FRAME_INPUT = 1 << 20;

export default defineS3Compressor({
  type: "zstd",
  summary: "Stores S3 objects as Zstandard, named `.zst`.",
  params: { level: integer({ default: 3, max: 22, doc: "From 1, the fastest, to 22, the smallest." }) },
  create: ({ level }) => ({
    extension: "zst",
    contentType: "application/x-zst",
    storedAs: "zstd",
    async compress(chunk, draft, signal) {
      for await (const block of chunk.blocks()) {
        for (let at = 0; at < block.length; at += FRAME_INPUT) {
          await draft.write(await compress("zstd", block.subarray(at, at + FRAME_INPUT), level));
          await setImmediate(undefined, { signal });
        }
      }
    },
  }),
});
