import { defineS3Compressor } from "fluentd-ts/plugin/s3";

export default defineS3Compressor({
  type: "json",
  summary: "Stores S3 objects uncompressed, as application/json and named `.json`.",
  params: {},
  create: () => ({ extension: "json", contentType: "application/json" }),
});
