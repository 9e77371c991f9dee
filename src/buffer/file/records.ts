// Finds the whole records in a chunk whose committed length is not known.
import { INCOMPLETE, scanValue } from "../../event/codec/scan.js";
import { Writer } from "../../event/codec/writer.js";
import { LimitError, ParseError } from "../../log/errors.js";

/** How the records of a chunk end: each is a MessagePack value, each is a line, or nobody can tell. */
export type RecordShape = "msgpack" | "lines" | "opaque";

/** The shape of a format, from one record in it. */
export function shapeOf(sample: Buffer): RecordShape {
  if (sample[0] >= 0x80 && scanValue(sample, 0, sample.length) === sample.length) return "msgpack";
  return sample.at(-1) === 0x0a ? "lines" : "opaque";
}

export interface WholePart {
  readonly size: number;
  readonly count: number;
  /** Whether that is all there is. */
  readonly complete: boolean;
}

/** How many bytes of `bytes` are whole records, and how many; `stuck` when more bytes cannot help. */
function measure(shape: RecordShape, bytes: Buffer): { size: number; count: number; stuck: boolean } {
  let size = 0;
  let count = 0;
  if (shape === "opaque") return { size: bytes.length, count, stuck: false };
  while (size < bytes.length) {
    // A power loss leaves zeros where data was not yet written.
    if (bytes[size] === 0 && (shape === "msgpack" || bytes[size + 1] === 0)) return { size, count, stuck: true };
    const end = shape === "lines" ? bytes.indexOf(0x0a, size) + 1 || INCOMPLETE : scanValue(bytes, size, bytes.length);
    if (end < 0) return { size, count, stuck: end !== INCOMPLETE };
    size = end;
    count++;
  }
  return { size, count, stuck: false };
}

export async function findWholePart(shape: RecordShape, blocks: AsyncIterable<Buffer>): Promise<WholePart> {
  const unread = new Writer();
  let size = 0;
  let count = 0;
  let complete = true;
  let lastByte: number | undefined;
  try {
    for await (const block of blocks) {
      unread.append(block);
      lastByte = block.at(-1);
      const found = measure(shape, unread.bytes.subarray(0, unread.length));
      size += found.size;
      count += found.count;
      unread.resize(0, found.size, 0);
      if (found.stuck) break;
    }
  } catch (error) {
    if (!(error instanceof ParseError || error instanceof LimitError)) throw error;
    complete = false;
  }
  complete &&= unread.length === 0;
  if (shape === "opaque" && (!complete || lastByte === 0)) return { size: 0, count: 0, complete: false };
  return { size, count, complete };
}
