import { defineS3Compressor } from "fluentd-ts/plugin/s3";
import { GZIP } from "../common/compressors/gzip.js";

export default defineS3Compressor({
  type: "gzip",
  summary: "Stores S3 objects as gzip, named `.gz`.",
  params: {},
  create: () => GZIP,
});
