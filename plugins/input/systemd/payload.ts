// journald compresses fields of 512 bytes or more: with XZ, LZ4 or zstd, depending on its age.
import { LimitError, messageOf, ParseError } from "fluentd-ts/plugin";
import { expand } from "fluentd-ts/plugin/compression";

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
  let from = 8;
  let to = 0;
  function length(nibble: number): number {
    let total = nibble;
    for (let more = nibble === 15; more; more = source[from++] === 255) total += source.readUInt8(from);
    if (to + total > size) throw new Error("it is longer than declared");
    return total;
  }
  while (from < source.length) {
    const token = source[from++];
    const literals = length(token >> 4);
    to += source.copy(target, to, from, from + literals);
    from += literals;
    if (from >= source.length) break;
    const distance = source.readUInt16LE(from);
    from += 2;
    if (distance === 0 || distance > to) throw new Error("a match begins outside the data");
    for (const end = length(token & 15) + 4 + to; to < end; to++) target[to] = target[to - distance];
  }
  if (to !== size) throw new Error("it is not as long as declared");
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
