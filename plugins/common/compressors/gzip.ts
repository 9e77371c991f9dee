import { compressBlocks } from "fluentd-ts/plugin/compression";
import type { S3Compressor } from "fluentd-ts/plugin/s3";

export const GZIP: Required<S3Compressor> = {
  extension: "gz",
  contentType: "application/x-gzip",
  storedAs: "gzip",
  async compress(chunk, draft, signal) {
    for await (const block of compressBlocks("gzip", chunk.blocks())) {
      signal.throwIfAborted();
      await draft.write(block);
    }
  },
};
