// Turns a stored file into the chunks that its output gets.
import { createHash } from "node:crypto";
import { crc32 } from "node:zlib";
import type { ChunkKey, Compression } from "../../../../buffer/chunk.js";
import { fileBlocks } from "../../../../buffer/disk.js";
import { type Piece, recordEnds, slicePiece } from "../../../../buffer/divide.js";
import { StoredChunk } from "../../../../buffer/stored-chunk.js";
import { Batch } from "../../../../event/batch.js";
import { Writer } from "../../../../event/codec/writer.js";
import { type Content, Reading, type Run, recordEnd } from "../content.js";
import type { Destination, Refusal } from "./destination.js";

/** The most of a file that is in memory at once. */
const LARGEST_PART = 8 << 20;

type Blocks = () => Iterable<Buffer> | AsyncIterable<Buffer>;

/** It is only ever read. */
class ReplayedChunk extends StoredChunk {
  constructor(
    id: string,
    key: ChunkKey,
    {
      createdAt,
      compression,
      count,
      size,
    }: { createdAt: number; compression: Compression; count: number; size: number },
    private readonly source: Blocks,
  ) {
    super(id, key, compression, createdAt);
    this.count = count;
    this.size = size;
  }

  async *storedBlocks(): AsyncIterable<Buffer> {
    yield* this.source();
  }

  append(): void {}
  vouch(): void {}
  seal(): void {}
  verify(): void {}
  remove(): void {}
}

/** A file as it is to be sent. */
export interface Shipment {
  readonly content: Content;
  /** Its whole records. */
  readonly whole: Pick<Reading, "size" | "count">;
  readonly key: ChunkKey;
  /** Whether it goes as the one chunk that it was. */
  readonly asOne: boolean;
  /** Why only some of it can be sent. */
  readonly damage: string | undefined;
}

/** The chunks of the expanded bytes up to `end`. */
export interface Part {
  readonly chunks: readonly StoredChunk[];
  /** Of the content up to the end of each chunk. */
  readonly checksums: readonly number[];
  /** Events that the output could not format. */
  readonly refusals: readonly Refusal[];
  readonly end: number;
}

/** Runs of whole records from the expanded offset `from` on, each within the limits unless it is one record. */
async function* groupsOf(content: Content, from: number, bytesLimit: number, recordsLimit: number): AsyncIterable<Run> {
  const group = new Writer();
  let count = 0;
  for await (const { bytes } of new Reading(content).runs(from)) {
    for (let at = 0; at < bytes.length; count++) {
      const end = content.format === "opaque" ? bytes.length : recordEnd(content.format, bytes, at);
      if (count > 0 && content.format !== "opaque" && (group.length + end - at > bytesLimit || count >= recordsLimit)) {
        yield { bytes: group.bytes.subarray(0, group.length), count };
        group.length = count = 0;
      }
      group.copy(bytes, at, end);
      at = end;
    }
  }
  if (count > 0) yield { bytes: group.bytes.subarray(0, group.length), count };
}

/** Formatting may have made a piece larger than its events were. */
function withinLimit(piece: Piece, limit: number): Piece[] {
  if (piece.bytes.length <= limit || piece.count === 1) return [piece];
  const [ends, half] = [recordEnds(piece), piece.count >> 1];
  return [slicePiece(piece, ends, 0, half), slicePiece(piece, ends, half, piece.count)].flatMap((part) =>
    withinLimit(part, limit),
  );
}

/** The same on every run, so that a destination which knows chunk ids takes no part twice. */
const derivedId = ({ id, identity }: Content, place: string): string =>
  createHash("sha256")
    .update(`${id ?? identity} ${place}`)
    .digest("hex")
    .slice(0, 32);

export async function* partsOf(
  { content, whole, key, asOne }: Shipment,
  from: number,
  destination: Destination,
): AsyncIterable<Part> {
  const { path, start, end, createdAt, compression, format } = content;
  if (asOne && from === 0) {
    const facts = { createdAt, compression, count: whole.count, size: end - start };
    const chunk = new ReplayedChunk(content.id ?? derivedId(content, "whole"), key, facts, () =>
      fileBlocks(path, start, end),
    );
    yield { chunks: [chunk], checksums: [], refusals: [], end: whole.size };
    return;
  }
  const { chunk_limit_size, chunk_limit_records } = destination.buffered.parts.config.settings;
  const groups = groupsOf(content, from, Math.min(chunk_limit_size, LARGEST_PART), chunk_limit_records);
  let offset = from;
  for await (const { bytes, count } of groups) {
    const divided = format === "events" ? destination.divide(new Batch(key.tag ?? "", count, bytes)) : undefined;
    const pieces = divided?.pieces.flatMap((piece) => withinLimit(piece, chunk_limit_size)) ?? [{ key, bytes, count }];
    const ownId = pieces.length === 1 && bytes.length === whole.size ? content.id : undefined;
    const chunks = pieces.map((piece, index) => {
      const facts = { createdAt, compression: "text", count: piece.count, size: piece.bytes.length } as const;
      return new ReplayedChunk(ownId ?? derivedId(content, `${offset} ${index}`), piece.key, facts, () => [
        piece.bytes,
      ]);
    });
    let checksum = 0;
    const checksums = pieces.map((piece) => {
      checksum = crc32(piece.bytes, checksum);
      return checksum;
    });
    offset += bytes.length;
    yield { chunks, checksums, refusals: divided?.refusals ?? [], end: offset };
  }
}
