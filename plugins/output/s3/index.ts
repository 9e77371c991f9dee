import { defineOutput } from "fluentd-ts/plugin";
import { Spool } from "../../common/compressors/spool.js";
import { attributesOf } from "./attributes.js";
import { type Content, compressorOf, contentMaker } from "./body.js";
import { BucketSetup } from "./bucket.js";
import { bucketClient } from "./client.js";
import { flushError } from "./errors.js";
import { keyFormat } from "./keys.js";
import { params } from "./params.js";
import { Uploader } from "./uploader.js";

export default defineOutput({
  type: "s3",
  summary: "Uploads each chunk as an object to Amazon S3 or a compatible store.",
  params,
  buffer: { keys: ["time"], defaults: { timekey: "1d" } },
  async create(settings, context) {
    const { format, inject, s3_bucket, warn_for_delay = Infinity } = settings;
    if (s3_bucket === "") context.advise('"s3_bucket" is empty, so the output cannot start', "s3_bucket");
    const compressor = await compressorOf(settings, context);
    const keys = keyFormat(settings, compressor.extension, context);
    const attributes = attributesOf(settings, context);
    const contentOf = contentMaker(compressor, settings, context);
    const call = await bucketClient(settings, context);
    const bucket = new BucketSetup(call, settings, context);
    const uploader = new Uploader(call, keys, attributes, settings, context);
    return {
      start: () => bucket.start(),
      format: (event, out) => format.format(inject.apply(event), out),
      async write(chunk, signal) {
        const spool = new Spool();
        let content: Promise<Content> | undefined;
        try {
          await bucket.catchUp(signal);
          // Made only once a key is free, so that an outage costs no compression.
          const key = await uploader.upload(chunk, () => (content ??= contentOf(chunk, spool, signal)), signal);
          const object = `s3://${s3_bucket}/${key}`;
          context.log.debug("out_s3: completed to write chunk", { chunk: chunk.id, object });
          if ((chunk.timekey ?? Infinity) < Date.now() / 1000 - warn_for_delay) {
            context.log.warn(`out_s3: delayed events were put to ${object}`);
          }
        } catch (error) {
          throw flushError(error);
        } finally {
          await spool.clear();
        }
      },
    };
  },
});
