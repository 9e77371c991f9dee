import { compress } from "fluentd-ts/plugin/compression";
import type { S3Compressor } from "fluentd-ts/plugin/s3";
import { piecesOfSize } from "./pieces.js";

const FRAME_INPUT = 1 << 20;

export const zstd = (level: number): Required<S3Compressor> => ({
  extension: "zst",
  contentType: "application/x-zst",
  storedAs: "zstd",
  async compress(chunk, draft, signal) {
    for await (const piece of piecesOfSize(chunk, FRAME_INPUT, signal)) {
      await draft.write(await compress("zstd", piece, level));
    }
  },
});
