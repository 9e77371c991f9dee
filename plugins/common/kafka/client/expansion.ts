// Expands Snappy and LZ4. The libraries that compress them trust the lengths in their input: a damaged block keeps
// them busy for minutes or for ever, or comes out padded with zeros.
import { expandLz4Block } from "../../lz4.js";
import { Reader } from "./wire.js";

/** Java's client wraps Snappy blocks in a stream that begins with this and two version numbers. */
const SNAPPY_STREAM = Buffer.from("\x82SNAPPY\0", "latin1");
const LZ4_MAGIC = 0x184d2204;
const LZ4_FLAGS = { version: 0xc0, blockChecksums: 0x10, contentSize: 0x08 };
const LZ4_STORED = 2 ** 31;
const LZ4_MOST_GROWTH = 255;

/** Throws for damage, and gives undefined rather than more than `limit` bytes. */
export type Expansion = (bytes: Buffer, limit: number) => Buffer | undefined;

function snappyBlocks(bytes: Buffer): Buffer[] {
  if (!SNAPPY_STREAM.equals(bytes.subarray(0, 8))) return [bytes];
  const blocks: Buffer[] = [];
  for (const stream = new Reader(bytes, 16); stream.at < bytes.length; ) blocks.push(stream.span(stream.int32()));
  return blocks;
}

function splitSnappySize(block: Buffer): { size: number; body: Buffer } {
  let size = 0;
  let at = 0;
  for (; at === 0 || (at < 5 && block[at - 1] >= 0x80); at++) size += (block.readUInt8(at) & 0x7f) * 128 ** at;
  return { size, body: block.subarray(at) };
}

function expandSnappyBlock(source: Buffer, size: number): Buffer {
  const target = Buffer.allocUnsafe(size);
  let from = 0;
  let to = 0;
  function number(width: number): number {
    from += width;
    return source.readUIntLE(from - width, width);
  }
  while (from < source.length) {
    const kind = source[from] & 3;
    const rest = source[from++] >> 2;
    if (kind === 0) {
      const length = (rest < 60 ? rest : number(rest - 59)) + 1;
      if (from + length > source.length || to + length > size) throw new Error("a literal ends outside the data");
      for (const end = to + length; to < end; to++) target[to] = source[from++];
    } else {
      const length = kind === 1 ? (rest & 7) + 4 : rest + 1;
      const distance = kind === 1 ? (rest >> 3) * 256 + number(1) : number(kind === 2 ? 2 : 4);
      if (distance === 0 || distance > to || to + length > size) throw new Error("a match lies outside the data");
      for (const end = to + length; to < end; to++) target[to] = target[to - distance];
    }
  }
  if (to !== size) throw new Error("it is shorter than it declares");
  return target;
}

export const expandSnappy: Expansion = (bytes, limit) => {
  const blocks = snappyBlocks(bytes).map(splitSnappySize);
  if (blocks.reduce((sum, { size }) => sum + size, 0) > limit) return undefined;
  return Buffer.concat(blocks.map(({ body, size }) => expandSnappyBlock(body, size)));
};

/** The checksums of the frame are passed over, since the batch has its own. */
function lz4Blocks(bytes: Buffer): { body: Buffer; stored: boolean; bound: number }[] {
  const flags = bytes[4];
  if (bytes.readUInt32LE() !== LZ4_MAGIC || (flags & LZ4_FLAGS.version) !== 0x40) throw new Error("it is no frame");
  const blockSize = 256 << (2 * ((bytes[5] >> 4) & 7));
  const frame = new Reader(bytes, flags & LZ4_FLAGS.contentSize ? 15 : 7);
  for (const blocks = []; ; ) {
    const header = bytes.readUInt32LE(frame.skip(4));
    if (header === 0) return blocks;
    const body = frame.span(header % LZ4_STORED);
    const stored = header >= LZ4_STORED;
    blocks.push({ body, stored, bound: stored ? body.length : Math.min(blockSize, body.length * LZ4_MOST_GROWTH) });
    if (flags & LZ4_FLAGS.blockChecksums) frame.skip(4);
  }
}

export const expandLz4: Expansion = (bytes, limit) => {
  const blocks = lz4Blocks(bytes);
  const bound = blocks.reduce((sum, block) => sum + block.bound, 0);
  const target = Buffer.alloc(Math.min(bound, limit));
  let size = 0;
  for (const { body, stored } of blocks) {
    if (stored) body.copy(target, size);
    size = stored ? size + body.length : expandLz4Block(body, target, size);
    if (size <= target.length) continue;
    if (bound > limit) return undefined;
    throw new Error("it is longer than it declares");
  }
  return target.subarray(0, size);
};
