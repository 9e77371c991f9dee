import { defineS3Compressor } from "fluentd-ts/plugin/s3";
import { commandParams, pipeThrough } from "../common/compressors/command.js";
import { GZIP } from "../common/compressors/gzip.js";

export default defineS3Compressor({
  type: "gzip_command",
  summary: "Compresses S3 objects with the program gzip, or in the daemon when that fails.",
  params: commandParams(""),
  create(settings, context) {
    const byProgram = pipeThrough("gzip", settings, context);
    return {
      ...GZIP,
      async compress(chunk, draft, signal) {
        try {
          await byProgram(chunk, draft, signal);
        } catch (error) {
          signal.throwIfAborted();
          context.log.warn("failed to execute gzip command, so the daemon compresses the chunk", { error });
          await draft.clear();
          await GZIP.compress(chunk, draft, signal);
        }
      },
    };
  },
});
