// Compression of record batches.
import { LimitError, messageOf, ParseError } from "fluentd-ts/plugin";
import { compress, type ExpansionLimit, expand } from "fluentd-ts/plugin/compression";
import { importOptional } from "fluentd-ts/plugin/optional";
import { type Expansion, expandLz4, expandSnappy } from "./expansion.js";

/** In the order of their numbers in a batch's attributes. */
export const CODECS = ["none", "gzip", "snappy", "lz4", "zstd"] as const;
export type CodecName = (typeof CODECS)[number];

export interface Codec {
  readonly id: number;
  compress(bytes: Buffer): Uint8Array | Promise<Uint8Array>;
  /** Throws ParseError for damaged data, and LimitError before it allocates past the limit. */
  expand(bytes: Buffer, limit: ExpansionLimit): Buffer | Promise<Buffer>;
}

async function blockCodec(name: CodecName, library: string, expansion: Expansion): Promise<Omit<Codec, "id">> {
  const loaded = await importOptional<{ default: Pick<Codec, "compress"> }>(library, `Kafka's ${name} compression`);
  return {
    compress: (bytes) => loaded.default.compress(bytes),
    expand(bytes, limit) {
      let expanded: Buffer | undefined;
      try {
        expanded = expansion(bytes, limit.bytes);
      } catch (error) {
        throw new ParseError(`invalid ${name} data: ${messageOf(error)}`);
      }
      if (!expanded) throw new LimitError(limit.name, `a batch expands to more than ${limit.bytes} bytes`);
      return expanded;
    },
  };
}

export async function loadCodec(name: CodecName): Promise<Codec> {
  const id = CODECS.indexOf(name);
  if (name === "none") return { id, compress: (bytes) => bytes, expand: (bytes) => bytes };
  if (name === "snappy") return { id, ...(await blockCodec(name, "snappyjs", expandSnappy)) };
  if (name === "lz4") return { id, ...(await blockCodec(name, "lz4js", expandLz4)) };
  return {
    id,
    compress: (bytes) => compress(name, bytes),
    async expand(bytes, limit) {
      const blocks: Buffer[] = [];
      for await (const block of expand(name, bytes, limit)) blocks.push(Buffer.from(block));
      return Buffer.concat(blocks);
    },
  };
}
