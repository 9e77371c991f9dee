// journald compresses fields of 512 bytes or more: with XZ, LZ4 or zstd, depending on its age.
import { LimitError, messageOf, ParseError } from "fluentd-ts/plugin";
import { expand } from "fluentd-ts/plugin/compression";
import { expandLz4Block } from "../../common/lz4.js";

const XZ = 1;
const LZ4 = 2;
const ZSTD = 4;
export const COMPRESSED = XZ | LZ4 | ZSTD;

export const oversized = (limit: number): LimitError =>
  new LimitError("entry_size_limit", `the entry has over ${limit} bytes`);

/** The expanded size in eight bytes, then one LZ4 block. */
function expandLz4(source: Buffer, limit: number): Buffer {
  const size = Number(source.readBigUInt64LE());
  if (size > limit) throw oversized(limit);
  const target = Buffer.alloc(size);
  if (expandLz4Block(source.subarray(8), target, 0) !== size) throw new Error("it is not as long as declared");
  return target;
}

async function* expandXz(source: Buffer): AsyncIterable<Uint8Array> {
  const { XzReadableStream } = (await import("xz-decompress")).default;
  yield* new XzReadableStream(new Blob([source]).stream());
}

export async function expandPayload(flags: number, source: Buffer, limit: number): Promise<Buffer> {
  try {
    if (flags & LZ4) return expandLz4(source, limit);
    const blocks: Buffer[] = [];
    let size = 0;
    for await (const block of flags & XZ ? expandXz(source) : expand("zstd", source)) {
      size += block.length;
      if (size > limit) throw oversized(limit);
      blocks.push(Buffer.from(block));
    }
    return Buffer.concat(blocks);
  } catch (error) {
    throw error instanceof LimitError ? error : new ParseError(`a field cannot be expanded: ${messageOf(error)}`);
  }
}
