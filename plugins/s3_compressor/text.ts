import { defineS3Compressor } from "fluentd-ts/plugin/s3";

export default defineS3Compressor({
  type: "text",
  summary: "Stores S3 objects uncompressed, as text/plain and named `.txt`.",
  params: {},
  create: () => ({ extension: "txt", contentType: "text/plain" }),
});
