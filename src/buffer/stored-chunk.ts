import { Batch } from "../event/batch.js";
import { checkValue, INCOMPLETE, isMap, scanValue } from "../event/codec/scan.js";
import { Writer } from "../event/codec/writer.js";
import type { Hold, Receipt } from "../event/receipt.js";
import type { Value } from "../event/value.js";
import { ParseError, UnrecoverableError } from "../log/errors.js";
import type { Chunk, ChunkKey, Compression } from "./chunk.js";
import { expand } from "./compression.js";
import { identityOf } from "./keys.js";

let lastIdPrefix = 0n;

/** Like Fluentd's: microseconds and 12 more bits, then 64 random bits. They sort by age. */
export function newChunkId(): string {
  const now = (BigInt(Date.now()) * 1000n) << 12n;
  lastIdPrefix = now > lastIdPrefix ? now : lastIdPrefix + 1n;
  const random = (): string =>
    Math.floor(Math.random() * 2 ** 32)
      .toString(16)
      .padStart(8, "0");
  return lastIdPrefix.toString(16).padStart(16, "0") + random() + random();
}

/** Whether a chunk is expected to be delivered within seconds. */
export type Outlook = "leaves soon" | "stays";

/** A chunk with the means to fill and remove it. One change runs at a time. */
export abstract class StoredChunk implements Chunk {
  readonly tag: string | undefined;
  readonly timekey: number | undefined;
  readonly variables: ReadonlyMap<string, Value> | undefined;
  readonly identity: string;
  /** What has been committed. */
  count = 0;
  size = 0;
  /** The chunk's file, if it has one. */
  path: string | undefined;
  /** The receipts given to `handOver`. */
  readonly successors: Receipt[] = [];

  constructor(
    readonly id: string,
    key: ChunkKey,
    public compression: Compression,
    readonly createdAt: number,
  ) {
    this.tag = key.tag;
    this.timekey = key.timekey;
    this.variables = key.variables;
    this.identity = identityOf(key);
  }

  /** Commits all of `parts` or, when it throws, none. With an `outlook`, a file chunk may commit them to its journal. */
  abstract append(parts: readonly Buffer[], count: number, outlook?: Outlook): void | Promise<void>;
  /** Moves what is only in the journal to the chunk's own files. */
  writeOut?(): Promise<void>;
  /** Like `append`, where that needs no waiting and no compression. False when it did nothing. */
  appendAtOnce?(bytes: Buffer, count: number): boolean;
  /** Settles the hold of records that were just committed. */
  abstract vouch(hold: Hold): void;
  /** Marks the chunk as queued. */
  abstract seal(): void | Promise<void>;
  /** Before a delivery: cuts a resumed chunk back to what is whole, which may be nothing. */
  abstract verify(): void | Promise<void>;
  /** For a delivered chunk that waits for its successors: gives back memory, which no limit counts any more. */
  freeContent?(): void;
  /** Deletes the chunk. With `loss`, its events are not safe: a file stays, and else their sources must keep them. */
  abstract remove(loss?: Error): void | Promise<void>;
  abstract storedBlocks(): AsyncIterable<Buffer>;

  /** The content as stored, if all of it is in memory. */
  partsInMemory(): readonly Buffer[] | undefined {
    return undefined;
  }

  handOver(receipt: Receipt): void {
    this.successors.push(receipt);
  }

  async *blocks(): AsyncIterable<Buffer> {
    try {
      yield* this.compression === "text" ? this.storedBlocks() : expand(this.compression, this.storedBlocks());
    } catch (error) {
      throw error instanceof ParseError ? new UnrecoverableError(`the chunk is damaged: ${error.message}`) : error;
    }
  }

  async read(): Promise<Buffer> {
    const content = new Writer();
    content.reserve(this.size);
    for await (const block of this.blocks()) content.append(block);
    return content.bytes.subarray(0, content.length);
  }

  async *batches(): AsyncIterable<Batch> {
    const unread = new Writer();
    for await (const block of this.blocks()) {
      unread.append(block);
      const { end, count } = wholeEntries(unread.bytes, unread.length);
      if (count > 0) yield new Batch(this.tag ?? "", count, unread.bytes.subarray(0, end));
      unread.resize(0, end, 0);
    }
    if (unread.length > 0) throw new UnrecoverableError("the chunk ends within an event");
  }
}

function wholeEntries(bytes: Buffer, length: number): { end: number; count: number } {
  let end = 0;
  for (let count = 0; ; count++) {
    const record = scanValue(bytes, end + 1, length);
    const after = record < 0 ? record : checkValue(bytes, record, length);
    if (end < length && (bytes[end] !== 0x92 || (after !== INCOMPLETE && (after < 0 || !isMap(bytes, record))))) {
      throw new UnrecoverableError("the chunk holds something other than events");
    }
    if (after < 0) return { end, count };
    end = after;
  }
}

/** What a buffer found when it opened, oldest first. */
export interface Resumed {
  readonly staged: StoredChunk[];
  readonly queued: StoredChunk[];
}

/** Where a buffer's chunks live. */
export interface ChunkStore {
  readonly persistent: boolean;
  open(): Promise<Resumed>;
  create(key: ChunkKey): StoredChunk;
  /** Takes back the chunks that were not delivered. */
  close(left: Resumed): Promise<void>;
}
