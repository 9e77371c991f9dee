// The bytes of a file buffer's journal. docs/reliability.md describes them.
import { checksumOf } from "../../event/codec/checksum.js";
import { readValue } from "../../event/codec/read.js";
import { skipValue } from "../../event/codec/scan.js";
import { Writer } from "../../event/codec/writer.js";
import type { Value } from "../../event/value.js";
import { StartError } from "../../log/errors.js";
import type { Chunk, ChunkKey, Compression } from "../chunk.js";

const VERSION = 1;
/** The version, the length of the rest, and its CRC-32. */
const HEADER_SIZE = 9;

/** What the journal has of one chunk. */
export interface JournaledChunk {
  readonly id: string;
  readonly key: ChunkKey;
  readonly compression: Compression;
  readonly createdAt: number;
  /** `offset` is within the chunk. */
  readonly writes: { offset: number; count: number; bytes: Buffer }[];
}

/** What is written and synced together: a list of notes, and then the bytes that they tell of. */
export class JournalCommit {
  private readonly notes = new Writer();
  private readonly parts: Buffer[] = [];
  private noteCount = 0;

  add(chunk: Chunk, parts: readonly Buffer[], size: number, count: number): void {
    const { id, tag, timekey, variables, compression, createdAt } = chunk;
    this.note([id, chunk.size, size, count, tag ?? null, timekey ?? null, variables ?? null, compression, createdAt]);
    for (const part of parts) this.parts.push(part);
  }

  /** The chunk has been delivered, or given up. */
  remove(id: string): void {
    this.note([id]);
  }

  private note(fields: unknown[]): void {
    this.notes.pack(fields as Value);
    this.noteCount++;
  }

  finish(): Buffer[] {
    const header = Buffer.alloc(HEADER_SIZE + 5);
    header[HEADER_SIZE] = 0xdd;
    header.writeUInt32BE(this.noteCount, HEADER_SIZE + 1);
    const body = [header.subarray(HEADER_SIZE), this.notes.take(), ...this.parts];
    header[0] = VERSION;
    header.writeUInt32BE(
      body.reduce((sum, part) => sum + part.length, 0),
      1,
    );
    header.writeUInt32BE(
      body.reduce((crc, part) => checksumOf(part, crc), 0),
      5,
    );
    return [header, ...body.slice(1)];
  }
}

type Note = [string, number?, number?, number?, Value?, Value?, Value?, Compression?, number?];

/** Applies the whole commits of a file to `chunks`, and returns where they end. */
export function readJournal(bytes: Buffer, path: string, chunks: Map<string, JournaledChunk>): number {
  if (bytes[0] > VERSION)
    throw new StartError(`${path} has format version ${bytes[0]}, which needs a newer fluentd-ts`);
  let at = 0;
  while (at + HEADER_SIZE < bytes.length && bytes[at] === VERSION) {
    const length = bytes.readUInt32BE(at + 1);
    const body = bytes.subarray(at + HEADER_SIZE, at + HEADER_SIZE + length);
    if (length === 0 || body.length < length || checksumOf(body, 0) !== bytes.readUInt32BE(at + 5)) break;
    let start = skipValue(body, 0);
    for (const note of readValue(body, 0) as Note[]) {
      const [id, offset, size = 0, count = 0, tag, timekey, variables, compression = "text", createdAt] = note;
      if (offset === undefined) {
        chunks.delete(id);
        continue;
      }
      const key = {
        tag: tag === null ? undefined : String(tag),
        timekey: timekey === null ? undefined : Number(timekey),
        variables: variables instanceof Map ? (variables as Map<string, Value>) : undefined,
      };
      const chunk = chunks.get(id) ?? { id, key, compression, createdAt: Number(createdAt), writes: [] };
      // After a failed write, the same place in the chunk is written again.
      while (Number(chunk.writes.at(-1)?.offset) >= offset) chunk.writes.pop();
      chunk.writes.push({ offset, count, bytes: body.subarray(start, start + size) });
      chunks.set(id, chunk);
      start += size;
    }
    at += HEADER_SIZE + length;
  }
  return at;
}
