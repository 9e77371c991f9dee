import type { Flow, Origin } from "../event/flow.js";
import type { Hold } from "../event/receipt.js";
import { compress } from "./compression.js";
import type { Piece } from "./divide.js";
import type { Outlook, StoredChunk } from "./stored-chunk.js";

/** A sync costs as much CPU as a few hundred kilobytes of events, so amounts between these two wait for more. */
const HEAVY_STREAM = 64 << 10;
const ENOUGH_FOR_A_SYNC = 768 << 10;
const LINGER_MS = 3;
/** Less than that waits too, more briefly, while several sources write at once. */
const CROWD_LINGER_MS = 1;

/** A piece whose source is waiting for it. */
export interface Entry {
  readonly piece: Piece;
  readonly hold: Hold;
  readonly flow: Flow;
}

export interface SlotOwner {
  /** The bytes that the slot accounts for have changed. */
  resized(growth: number): void;
  /** Undefined when the chunk must have all its events in its own file. */
  outlookOf(slot: Slot): Outlook | undefined;
  firstWritten(chunk: StoredChunk): void;
  writeFailed(slot: Slot, entries: Entry[], error: unknown): void;
}

/** A chunk's place in the buffer. Entries that arrive during a write share the next, and so its sync. */
export class Slot {
  /** Committed and waiting, together. Waiting bytes count before compression. */
  size: number;
  count: number;
  /** When `flush_interval` is over, by `performance.now()`. */
  dueAt = Infinity;
  /** For a memory chunk, where its events were read. */
  origins: Set<Origin> | undefined;
  private stopLingering: (() => void) | undefined;
  private discharged = false;
  /** Whether the last write served several entries, or had others waiting behind it. */
  private crowded = false;
  private readonly waiting: Entry[] = [];
  private writing: Promise<void> | undefined;
  private sealing: Promise<void> | undefined;

  constructor(
    readonly chunk: StoredChunk,
    private readonly owner: SlotOwner,
  ) {
    this.size = chunk.size;
    this.count = chunk.count;
    owner.resized(this.size);
  }

  add(entry: Entry): void {
    if (!this.writing && this.chunk.appendAtOnce?.(entry.piece.bytes, entry.piece.count)) {
      const first = this.size === 0;
      this.count = this.chunk.count;
      this.resize(this.chunk.size);
      if (first) this.owner.firstWritten(this.chunk);
      this.chunk.vouch(entry.hold);
      return;
    }
    this.waiting.push(entry);
    this.count += entry.piece.count;
    this.resize(this.size + entry.piece.bytes.length);
    this.writing ??= this.writeWaiting();
    if (this.size - this.chunk.size >= ENOUGH_FOR_A_SYNC) this.stopLingering?.();
  }

  private resize(size: number): void {
    if (!this.discharged) this.owner.resized(size - this.size);
    this.size = size;
  }

  /** Takes the slot out of its owner's accounts, even if a write is still under way. */
  discharge(): void {
    this.resize(0);
    this.discharged = true;
  }

  private async writeWaiting(): Promise<void> {
    const { chunk } = this;
    while (this.waiting.length > 0) {
      await this.company();
      const entries = this.waiting.splice(0);
      const first = chunk.size === 0;
      try {
        let parts = entries.map(({ piece }) => piece.bytes);
        if (chunk.compression !== "text") parts = [await compress(chunk.compression, Buffer.concat(parts))];
        await chunk.append(
          parts,
          entries.reduce((sum, { piece }) => sum + piece.count, 0),
          entries.every(({ flow }) => flow.replayable) ? this.owner.outlookOf(this) : undefined,
        );
      } catch (error) {
        const unwritten = entries.concat(this.waiting.splice(0));
        this.recount();
        this.owner.writeFailed(this, unwritten, error);
        continue;
      }
      this.recount();
      this.crowded = entries.length + this.waiting.length > 1;
      if (first) this.owner.firstWritten(chunk);
      for (const { hold } of entries) chunk.vouch(hold);
    }
    this.writing = undefined;
  }

  /** Lets more entries join the next write: those of this turn, and in a heavy or crowded stream those of a short while. */
  private company(): Promise<void> | undefined {
    const waitingBytes = this.size - this.chunk.size;
    const heavy = waitingBytes >= HEAVY_STREAM;
    const worthWaiting = (heavy || this.crowded) && waitingBytes < ENOUGH_FOR_A_SYNC;
    if (!worthWaiting || this.chunk.path === undefined || this.sealing || this.waiting[0].flow.origin?.lag)
      return undefined;
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, heavy ? LINGER_MS : CROWD_LINGER_MS);
      this.stopLingering = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }

  /** Brings the totals in line with the chunk after it has changed. */
  recount(): void {
    this.count = this.waiting.reduce((sum, { piece }) => sum + piece.count, this.chunk.count);
    this.resize(this.waiting.reduce((sum, { piece }) => sum + piece.bytes.length, this.chunk.size));
  }

  /** Whether the chunk has all that was added. */
  get complete(): boolean {
    return this.writing === undefined;
  }

  /** No entry may be added after this. */
  seal(failed: (error: unknown) => void): void {
    this.sealing = Promise.resolve(this.writing)
      .then(() => this.chunk.seal())
      .catch(failed);
  }

  /** Resolves when no write or rename is under way. */
  async settled(): Promise<void> {
    await (this.sealing ?? this.writing);
  }
}
