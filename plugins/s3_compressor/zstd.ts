import { integer } from "fluentd-ts/plugin";
import { defineS3Compressor } from "fluentd-ts/plugin/s3";
import { zstd } from "../common/compressors/zstd.js";

export default defineS3Compressor({
  type: "zstd",
  summary: "Stores S3 objects as Zstandard, named `.zst`.",
  params: { level: integer({ default: 3, max: 22, doc: "From 1, the fastest, to 22, the smallest." }) },
  create: ({ level }) => zstd(level),
});
