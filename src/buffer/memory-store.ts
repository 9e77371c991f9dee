import { spanOf } from "../event/codec/view.js";
import { type Hold, OpenReceipt } from "../event/receipt.js";
import { returnBlock, takeBlock } from "./block-pool.js";
import type { ChunkKey, Compression } from "./chunk.js";
import { type ChunkStore, newChunkId, type Resumed, StoredChunk } from "./stored-chunk.js";

const LARGE_BLOCK = 256 << 10;

/** Blocks grow with their chunk, so that many small chunks waste little. */
function blockSizeFor(chunkSize: number): number {
  if (chunkSize >= 8 * LARGE_BLOCK) return LARGE_BLOCK;
  return chunkSize > 32 << 10 ? 16 << 10 : chunkSize > 4 << 10 ? 4 << 10 : 1 << 10;
}

/** Content is copied into pooled blocks, so that the batches can die young. */
class MemoryChunk extends StoredChunk {
  private readonly stored: Buffer[] = [];
  /** Free bytes in the last block. */
  private room = 0;
  private readonly delivery = new OpenReceipt();
  private readonly undelivered = this.delivery.hold();

  append(parts: readonly Buffer[], count: number): void {
    for (const part of parts) this.copyIn(part);
    this.count += count;
  }

  override appendAtOnce(bytes: Buffer, count: number): boolean {
    if (this.compression !== "text") return false;
    this.copyIn(bytes);
    this.count += count;
    return true;
  }

  private copyIn(part: Buffer): void {
    const { stored } = this;
    const blockSize = blockSizeFor(this.size + part.length);
    for (let copied = 0; copied < part.length; ) {
      if (this.room === 0) {
        stored.push(takeBlock(blockSize));
        this.room = blockSize;
      }
      const block = stored[stored.length - 1];
      const size = Math.min(this.room, part.length - copied);
      block.set(size === part.length ? part : spanOf(part, copied, size), block.length - this.room);
      copied += size;
      this.room -= size;
    }
    this.size += part.length;
  }

  vouch(hold: Hold): void {
    hold.accept();
    hold.follow(this.delivery);
  }

  seal(): void {}

  verify(): void {}

  override freeContent(): void {
    for (const block of this.stored.splice(0)) returnBlock(block);
  }

  remove(loss?: Error): void {
    const blocks = this.stored.splice(0);
    // A delivery that was cut off may still be reading them.
    if (!loss) for (const block of blocks) returnBlock(block);
    if (loss) this.undelivered.fail(loss);
    else this.undelivered.release();
  }

  override partsInMemory(): readonly Buffer[] {
    const last = this.stored.at(-1);
    return last ? this.stored.with(-1, last.subarray(0, last.length - this.room)) : [];
  }

  /** Small blocks are joined, since readers pay for each piece. */
  async *storedBlocks(): AsyncIterable<Buffer> {
    const { size } = this;
    const stored = this.stored.slice();
    let joined: Buffer | undefined;
    for (let given = 0, next = 0; given < size; ) {
      let piece = stored[next];
      if (piece.length < LARGE_BLOCK && next + 1 < stored.length) {
        joined ??= takeBlock(LARGE_BLOCK);
        let filled = 0;
        for (; next < stored.length && filled + stored[next].length <= LARGE_BLOCK; filled += stored[next++].length) {
          joined.set(stored[next], filled);
        }
        piece = joined.subarray(0, filled);
      } else {
        next++;
      }
      yield piece.subarray(0, size - given);
      given += piece.length;
    }
    if (joined) returnBlock(joined);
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
