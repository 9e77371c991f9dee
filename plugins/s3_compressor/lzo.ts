import { defineS3Compressor } from "fluentd-ts/plugin/s3";
import { commandParams, pipeThrough } from "../common/compressors/command.js";

export default defineS3Compressor({
  type: "lzo",
  summary: "Compresses S3 objects with the program lzop, and names them `.lzo`.",
  params: commandParams("-qf1"),
  create: (settings, context) => ({
    extension: "lzo",
    contentType: "application/x-lzop",
    compress: pipeThrough("lzop", settings, context),
  }),
});
