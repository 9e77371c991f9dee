// Compression of record batches.
import { LimitError, messageOf, ParseError } from "fluentd-ts/plugin";
import { compress, type ExpansionLimit, expand } from "fluentd-ts/plugin/compression";
import { importOptional } from "fluentd-ts/plugin/optional";
import { Reader } from "./wire.js";

/** In the order of their numbers in a batch's attributes. */
export const CODECS = ["none", "gzip", "snappy", "lz4", "zstd"] as const;
export type CodecName = (typeof CODECS)[number];

export interface Codec {
  readonly id: number;
  compress(bytes: Buffer): Uint8Array | Promise<Uint8Array>;
  /** Throws ParseError for damaged data, and LimitError before it allocates past the limit. */
  expand(bytes: Buffer, limit: ExpansionLimit): Buffer | Promise<Buffer>;
}

interface Snappy {
  compress(bytes: Buffer): Buffer;
  uncompress(bytes: Buffer): Buffer;
}

interface Lz4 {
  compress(bytes: Buffer): Uint8Array;
  decompressBound(bytes: Buffer): number;
  decompressFrame(bytes: Buffer, into: Buffer): number;
}

/** Java's client wraps Snappy blocks in a stream that begins with this and two version numbers. */
const SNAPPY_STREAM = Buffer.from("\x82SNAPPY\0", "latin1");

const load = async <T>(name: string, codec: string): Promise<T> =>
  (await importOptional<{ default: T }>(name, `Kafka's ${codec} compression`)).default;

const tooLarge = ({ name, bytes }: ExpansionLimit): LimitError =>
  new LimitError(name, `a batch expands to more than ${bytes} bytes`);

function checked<T>(codec: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw new ParseError(`invalid ${codec} data: ${messageOf(error)}`);
  }
}

function snappyBlocks(bytes: Buffer): Buffer[] {
  if (!SNAPPY_STREAM.equals(bytes.subarray(0, 8))) return [bytes];
  const blocks: Buffer[] = [];
  for (const stream = new Reader(bytes, 16); stream.at < bytes.length; ) blocks.push(stream.span(stream.int32()));
  return blocks;
}

function declaredSize(block: Buffer): number {
  let size = 0;
  for (let at = 0; at === 0 || (at < 5 && block[at - 1] >= 0x80); at++) size += (block[at] & 0x7f) * 128 ** at;
  return size;
}

async function snappyCodec(): Promise<Omit<Codec, "id">> {
  const snappy = await load<Snappy>("snappyjs", "snappy");
  return {
    compress: (bytes) => snappy.compress(bytes),
    expand(bytes, limit) {
      const blocks = snappyBlocks(bytes);
      if (blocks.reduce((sum, block) => sum + declaredSize(block), 0) > limit.bytes) throw tooLarge(limit);
      return checked("snappy", () => Buffer.concat(blocks.map((block) => snappy.uncompress(block))));
    },
  };
}

async function lz4Codec(): Promise<Omit<Codec, "id">> {
  const lz4 = await load<Lz4>("lz4js", "lz4");
  return {
    compress: (bytes) => lz4.compress(bytes),
    expand(bytes, limit) {
      // No block grows more than 255 times, which for a small batch is a far closer bound than its header's.
      const bound = Math.min(checked("lz4", () => lz4.decompressBound(bytes)) >>> 0, bytes.length * 255);
      const into = Buffer.alloc(Math.min(bound, limit.bytes));
      const size = checked("lz4", () => lz4.decompressFrame(bytes, into));
      if (size > limit.bytes) throw tooLarge(limit);
      if (size > bound) throw new ParseError("invalid lz4 data: it is longer than it declares");
      return into.subarray(0, size);
    },
  };
}

export async function loadCodec(name: CodecName): Promise<Codec> {
  const id = CODECS.indexOf(name);
  if (name === "none") return { id, compress: (bytes) => bytes, expand: (bytes) => bytes };
  if (name === "snappy") return { id, ...(await snappyCodec()) };
  if (name === "lz4") return { id, ...(await lz4Codec()) };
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
