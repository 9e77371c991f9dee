// A chunk as the bytes of a file.
import { type Chunk, type Compression, scanValue, Writer } from "fluentd-ts/plugin";
import { compress, compressBlocks } from "fluentd-ts/plugin/compression";

export const PIECE_SIZE = 1 << 20;
/** The most that is held in memory to be written in one call. */
const LONGEST_PIECE = 8 << 20;
const LARGE_BLOCK = 256 << 10;
export const NEWLINE = 0x0a;

export interface Encoding {
  readonly compression: Compression;
  /** Compress anew even if the buffer has done it. */
  readonly recompress?: boolean;
}

/** The bytes of one write. They are overwritten when the next piece is asked for. */
export interface Piece {
  readonly bytes: Buffer;
  /** Set after a piece that had to end within a record. */
  readonly continues?: boolean;
}

/** A MessagePack map or array begins with one of these bytes, and text does not. */
const isMessagePack = (first: number): boolean => (first >= 0x80 && first <= 0x9f) || (first >= 0xdc && first <= 0xdf);

/** Where the records that fit into `most` bytes end, or else the first record; 0 when that is not in `bytes`. */
function recordsEnd(bytes: Buffer, most: number): number {
  if (!isMessagePack(bytes[0])) return bytes.lastIndexOf(NEWLINE, most - 1) + 1 || bytes.indexOf(NEWLINE, most) + 1;
  for (let end = 0; ; ) {
    const next = scanValue(bytes, end, bytes.length);
    if (next < 0 || (next > most && end > 0)) return end;
    end = next;
  }
}

async function* wholeRecords(blocks: AsyncIterable<Buffer>, most: number): AsyncIterable<Piece> {
  const held = new Writer();
  let continues = false;
  for await (let block of blocks) {
    const lines =
      !continues && block.length >= LARGE_BLOCK && !isMessagePack(held.length > 0 ? held.bytes[0] : block[0]);
    const first = held.length > 0 ? block.indexOf(NEWLINE) + 1 : 0;
    // The whole lines of a large block go out from where they are, after the one that began in the block before.
    if (lines && block.length <= most && held.length + first <= most && (first > 0 || held.length === 0)) {
      const last = block.lastIndexOf(NEWLINE) + 1;
      held.copy(block, 0, first);
      if (held.length > 0) yield { bytes: held.bytes.subarray(0, held.length) };
      held.length = 0;
      if (last > first) yield { bytes: block.subarray(first, last) };
      block = block.subarray(last);
    }
    held.append(block);
    let rest = held.bytes.subarray(0, held.length);
    while (rest.length > most) {
      const end = recordsEnd(rest, most);
      if (end === 0 && rest.length <= LONGEST_PIECE) break;
      yield { bytes: rest.subarray(0, end || rest.length), continues };
      continues = end === 0;
      rest = rest.subarray(end || rest.length);
    }
    held.resize(0, held.length - rest.length, 0);
  }
  if (held.length > 0) yield { bytes: held.bytes.subarray(0, held.length), continues };
}

const isStoredAs = (chunk: Chunk, { compression, recompress }: Encoding): boolean =>
  compression !== "text" && compression === chunk.compression && !recompress;

/**
 * Pieces that can stand between those of another writer: whole records, in a gzip member or zstd frame of their own.
 * Each is at most `most` bytes long, unless one record is longer. A chunk gives the same pieces every time.
 */
export async function* piecesOf(chunk: Chunk, encoding: Encoding, most = Infinity): AsyncIterable<Piece> {
  const { compression } = encoding;
  if (isStoredAs(chunk, encoding) && chunk.size <= Math.min(most, LONGEST_PIECE)) {
    const stored = new Writer();
    for await (const block of chunk.storedBlocks()) stored.append(block);
    yield { bytes: stored.bytes.subarray(0, stored.length) };
    return;
  }
  for await (const piece of wholeRecords(chunk.blocks(), Math.min(most, PIECE_SIZE))) {
    yield compression === "text" ? piece : { ...piece, bytes: await compress(compression, piece.bytes) };
  }
}

/** For a file that the chunk has to itself. It gets one gzip member, since some programs read only the first. */
export async function* streamOf(chunk: Chunk, encoding: Encoding): AsyncIterable<Buffer> {
  if (isStoredAs(chunk, encoding)) yield* chunk.storedBlocks();
  else if (encoding.compression !== "text") yield* compressBlocks(encoding.compression, chunk.blocks());
  else for await (const { bytes } of piecesOf(chunk, encoding)) yield bytes;
}

export async function holdsLines(chunk: Chunk): Promise<boolean> {
  let last: number | undefined;
  for await (const block of chunk.blocks()) {
    if (last === undefined && isMessagePack(block[0])) return false;
    last = block.at(-1) ?? last;
  }
  return last === NEWLINE;
}
