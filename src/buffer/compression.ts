import { promisify } from "node:util";
import zlib from "node:zlib";
import { LimitError, messageOf, ParseError } from "../log/errors.js";

export type Codec = "gzip" | "deflate" | "zstd";
type Source = Iterable<Buffer> | AsyncIterable<Buffer>;

export interface ExpansionLimit {
  readonly bytes: number;
  /** The parameter that sets it. */
  readonly name: string;
}

const OUTPUT_SIZE = 64 << 10;

/** One complete gzip member or zstd frame. They may be concatenated. */
export async function compress(codec: Codec, bytes: Uint8Array, level?: number): Promise<Buffer> {
  if (codec === "zstd") return (await import("./zstd.js")).compressFrame(bytes, level);
  return promisify(codec === "gzip" ? zlib.gzip : zlib.deflate)(bytes, { chunkSize: OUTPUT_SIZE, level });
}

/** Each input block is used up before the next is asked for, since sources reuse their buffer. */
async function* throughZlib(
  stream: zlib.Gzip,
  source: Source,
  wrap: (error: unknown) => unknown,
): AsyncIterable<Buffer> {
  let sourceFailure: { error: unknown } | undefined;
  let wake = (): void => {};
  stream.once("close", () => wake());
  const feeding = (async () => {
    for await (const block of source) {
      if (stream.destroyed) return;
      await new Promise<void>((used) => {
        wake = used;
        stream.write(block, () => used());
      });
      if (stream.destroyed) return;
    }
    stream.end();
  })().catch((error) => {
    sourceFailure = { error };
    stream.destroy();
  });
  try {
    yield* stream;
  } catch (error) {
    throw sourceFailure ? sourceFailure.error : wrap(error);
  } finally {
    stream.destroy();
    await feeding;
  }
}

/** Compresses a stream of any length: into one gzip member, or into a zstd frame for each block. */
export async function* compressBlocks(codec: "gzip" | "zstd", source: Source): AsyncIterable<Buffer> {
  if (codec === "gzip") yield* throughZlib(zlib.createGzip({ chunkSize: OUTPUT_SIZE }), source, (error) => error);
  else for await (const block of source) yield await compress(codec, block);
}

/** Expands while streaming. Throws ParseError for damaged data, and LimitError as soon as `limit` is passed. */
export async function* expand(
  codec: Codec,
  source: Buffer | AsyncIterable<Buffer>,
  limit?: ExpansionLimit,
): AsyncIterable<Buffer> {
  const blocks = source instanceof Uint8Array ? [source] : source;
  const damaged = (error: unknown): ParseError => new ParseError(`invalid ${codec} data: ${messageOf(error)}`);
  const expanded =
    codec === "zstd"
      ? (await import("./zstd.js")).expandFrames(blocks, damaged)
      : throughZlib(
          (codec === "gzip" ? zlib.createGunzip : zlib.createInflate)({ chunkSize: OUTPUT_SIZE }),
          blocks,
          damaged,
        );
  let total = 0;
  for await (const block of expanded) {
    total += block.length;
    if (limit && total > limit.bytes)
      throw new LimitError(limit.name, `${codec} data expands to over ${limit.bytes} bytes`);
    yield block;
  }
}
