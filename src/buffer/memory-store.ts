import { Writer } from "../event/codec/writer.js";
import { type Hold, OpenReceipt } from "../event/receipt.js";
import type { ChunkKey, Compression } from "./chunk.js";
import { type ChunkStore, newChunkId, type Resumed, StoredChunk } from "./stored-chunk.js";

/**
 * Content is copied into blocks that are reused. Keeping the batches themselves would age them into V8's old
 * generation, where only a full collection frees them.
 */
const BLOCK_SIZE = 256 << 10;
const SPARE_BLOCKS = 64;
/** The start of a chunk grows by need, so that many small chunks do not take a block each. */
const HEAD_SIZE = BLOCK_SIZE;
const spareBlocks: Buffer[] = [];

class MemoryChunk extends StoredChunk {
  private readonly head = new Writer();
  private readonly rest: Buffer[] = [];
  private readonly delivery = new OpenReceipt();
  private readonly undelivered = this.delivery.hold();

  append(parts: readonly Buffer[], count: number): void {
    for (const part of parts) {
      if (this.rest.length === 0 && this.size + part.length <= HEAD_SIZE) this.head.append(part);
      else this.fillBlocks(part);
      this.size += part.length;
    }
    this.count += count;
  }

  private fillBlocks(part: Buffer): void {
    const { rest } = this;
    const start = this.size - this.head.length;
    for (let copied = 0; copied < part.length; ) {
      const at = (start + copied) % BLOCK_SIZE;
      if (at === 0) rest.push(spareBlocks.pop() ?? Buffer.allocUnsafeSlow(BLOCK_SIZE));
      copied += part.copy(rest[rest.length - 1], at, copied);
    }
  }

  vouch(hold: Hold): void {
    hold.accept();
    hold.follow(this.delivery);
  }

  seal(): void {}

  verify(): void {}

  remove(loss?: Error): void {
    const blocks = this.rest.splice(0);
    // A delivery that was cut off may still be reading them.
    if (!loss) spareBlocks.push(...blocks.slice(0, SPARE_BLOCKS - spareBlocks.length));
    if (loss) this.undelivered.fail(loss);
    else this.undelivered.release();
  }

  async *storedBlocks(): AsyncIterable<Buffer> {
    const { head, rest, size } = this;
    if (head.length > 0) yield head.bytes.subarray(0, head.length);
    for (const [i, block] of rest.entries()) yield block.subarray(0, size - head.length - i * BLOCK_SIZE);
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
