import { Writer } from "../event/codec/writer.js";
import { type Hold, OpenReceipt } from "../event/receipt.js";
import type { ChunkKey, Compression } from "./chunk.js";
import { type ChunkStore, newChunkId, type Resumed, StoredChunk } from "./stored-chunk.js";

/** Smaller parts are copied together: kept apart, they would cost more than they hold. */
const SMALL_PART = 16 << 10;

class MemoryChunk extends StoredChunk {
  private readonly parts: Buffer[] = [];
  private small = new Writer();
  private readonly delivery = new OpenReceipt();
  private readonly undelivered = this.delivery.hold();

  append(parts: readonly Buffer[], count: number): void {
    for (const part of parts) {
      if (part.length < SMALL_PART) {
        this.small.append(part);
        if (this.small.length >= 3 * SMALL_PART) this.keepSmallParts();
      } else {
        this.keepSmallParts();
        this.parts.push(part);
      }
      this.size += part.length;
    }
    this.count += count;
  }

  private keepSmallParts(): void {
    if (this.small.length > 0) this.parts.push(this.small.take());
  }

  vouch(hold: Hold): void {
    hold.accept();
    hold.follow(this.delivery);
  }

  seal(): void {
    this.keepSmallParts();
    this.small = new Writer();
  }

  verify(): void {}

  remove(loss?: Error): void {
    this.parts.length = 0;
    if (loss) this.undelivered.fail(loss);
    else this.undelivered.release();
  }

  async *storedBlocks(): AsyncIterable<Buffer> {
    this.keepSmallParts();
    yield* this.parts;
  }
}

/** `shelf` holds the chunks while no buffer does, as during a reload. */
export class MemoryStore implements ChunkStore {
  readonly persistent = false;

  constructor(
    private readonly compression: Compression,
    private readonly shelf: Resumed,
  ) {}

  async open(): Promise<Resumed> {
    return { staged: this.shelf.staged.splice(0), queued: this.shelf.queued.splice(0) };
  }

  create(key: ChunkKey): StoredChunk {
    return new MemoryChunk(newChunkId(), key, this.compression, Date.now() / 1000);
  }

  async close({ staged, queued }: Resumed): Promise<void> {
    for (const chunk of staged) this.shelf.staged.push(chunk);
    for (const chunk of queued) this.shelf.queued.push(chunk);
  }
}
