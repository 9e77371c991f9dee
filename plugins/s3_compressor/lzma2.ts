import { defineS3Compressor } from "fluentd-ts/plugin/s3";
import { commandParams, pipeThrough } from "../common/compressors/command.js";

export default defineS3Compressor({
  type: "lzma2",
  summary: "Compresses S3 objects with the program xz, and names them `.xz`.",
  params: commandParams("-qf0"),
  create: (settings, context) => ({
    extension: "xz",
    contentType: "application/x-xz",
    compress: pipeThrough("xz", settings, context),
  }),
});
