// From a chunk to the bytes that go into its file.
import type { Chunk, Compression, Context } from "fluentd-ts/plugin";
import type { StreamedBody } from "fluentd-ts/plugin/http-client";
import type { S3Compressor } from "fluentd-ts/plugin/s3";
import { pipeThrough } from "../../common/compressors/command.js";
import { GZIP } from "../../common/compressors/gzip.js";
import { Spool } from "../../common/compressors/spool.js";
import { zstd } from "../../common/compressors/zstd.js";
import type { Settings } from "./params.js";

export type Compress = NonNullable<S3Compressor["compress"]>;
export type Bytes = Required<StreamedBody>;

export interface Compressor {
  readonly ending: string;
  /** A chunk that its buffer stores in this form is sent as it is. */
  readonly storedAs?: Compression;
  readonly compress: Compress;
}

const copy: Compress = async (chunk, draft) => {
  for await (const block of chunk.blocks()) await draft.write(block);
};

export async function compressorOf(settings: Settings, context: Context): Promise<Compressor> {
  const { compress: name, block_size } = settings;
  const idle = [
    ...(name.endsWith("snappy") ? [] : ["block_size"]),
    ...(name === "lzo_command" ? [] : ["command_parameter", "command_timeout"]),
  ];
  for (const param of idle) {
    if (context.given(param)) context.advise(`"${param}" has no effect with "compress ${name}"`, param);
  }
  switch (name) {
    case "text":
      return { ending: "", storedAs: "text", compress: copy };
    case "gzip":
      return { ending: ".gz", ...GZIP };
    case "zstd":
      return { ending: ".zst", ...zstd(3) };
    case "bzip2":
      return { ending: ".bz2", compress: await (await import("./bzip2.js")).bzip2() };
    case "snappy":
      return { ending: ".sz", compress: await (await import("./snappy.js")).snappyStream(block_size) };
    case "hadoop_snappy":
      return { ending: ".snappy", compress: await (await import("./snappy.js")).hadoopSnappy(block_size) };
    case "lzo_command":
      return { ending: ".lzo", compress: pipeThrough("lzop", settings, context, "compress lzo_command") };
  }
}

/** Lends a chunk's bytes to `use`. */
export async function withContent(
  chunk: Chunk,
  { storedAs, compress }: Compressor,
  signal: AbortSignal,
  use: (content: Bytes) => Promise<void>,
): Promise<void> {
  if (storedAs === chunk.compression) return use({ length: chunk.size, pieces: () => chunk.storedBlocks() });
  const spool = new Spool();
  try {
    await compress(chunk, spool, signal);
    await use(spool);
  } finally {
    await spool.clear();
  }
}
