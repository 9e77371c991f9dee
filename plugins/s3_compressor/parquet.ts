import fs from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { oneOf, size, string, UnrecoverableError } from "fluentd-ts/plugin";
import { fileBlocks } from "fluentd-ts/plugin/files";
import { processes } from "fluentd-ts/plugin/process";
import { defineS3Compressor } from "fluentd-ts/plugin/s3";
import { command_timeout, requireProgram } from "../common/compressors/command.js";

export default defineS3Compressor({
  type: "parquet",
  summary: "Turns S3 objects into Parquet files with the program columnify.",
  params: {
    parquet_compression_codec: oneOf(["uncompressed", "snappy", "gzip", "zstd"], {
      default: "snappy",
      doc: "How pages are compressed.",
    }),
    parquet_page_size: size({ default: 8192, doc: "The size of a page." }),
    parquet_row_group_size: size({ default: 128 << 20, doc: "The size of a row group." }),
    record_type: oneOf(["avro", "csv", "jsonl", "msgpack", "tsv", "json"], {
      default: "msgpack",
      doc: "What the output's `<format>` writes.",
    }),
    schema_type: oneOf(["avro", "bigquery"], { default: "avro", doc: "The language of `schema_file`." }),
    schema_file: string({ doc: "The file that describes the columns." }),
    command_timeout,
  },
  create(settings, context) {
    requireProgram("columnify", context);
    const children = processes(context);
    const options = Object.entries({
      parquetCompressionCodec: settings.parquet_compression_codec.toUpperCase(),
      parquetPageSize: settings.parquet_page_size,
      parquetRowGroupSize: settings.parquet_row_group_size,
      recordType: settings.record_type === "json" ? "jsonl" : settings.record_type,
      schemaType: settings.schema_type,
      schemaFile: settings.schema_file,
    }).flatMap(([name, value]) => [`-${name}`, String(value)]);
    return {
      extension: "parquet",
      contentType: "application/octet-stream",
      async compress(chunk, draft, signal) {
        const folder = await fs.mkdtemp(join(tmpdir(), "s3-parquet-"));
        const [input, output] = [join(folder, "chunk"), join(folder, "object")];
        try {
          await fs.writeFile(input, chunk.blocks());
          const command = ["columnify", ...options, "-output", output, input];
          const exit = await (await children.start({ command, timeout: settings.command_timeout, signal })).ended;
          // Records that do not fit the schema never will.
          if (!exit.ok) throw new (exit.killed ? Error : UnrecoverableError)(`columnify ${exit.description}`);
          for await (const block of fileBlocks(output, 0, (await fs.stat(output)).size)) await draft.write(block);
        } finally {
          await fs.rm(folder, { recursive: true, force: true });
        }
      },
    };
  },
});
