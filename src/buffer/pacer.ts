// Keeps sources whose events can wait where they are from racing ahead of a memory buffer's deliveries, which
// would only move their backlog into memory.
import type { Hold, OpenReceipt } from "../event/receipt.js";
import { WORKING_SIZE } from "./memory-budget.js";

/** A destination that takes longer than this over a chunk needs the buffer's room. */
const SLOW_CHUNK_MS = 2000;
/** So does one that sources have waited for this much longer than not. They then run free for as long. */
const LONGEST_WAIT_MS = 15_000;
const REVIEW_MS = 250;

export interface Paced {
  readonly size: number;
  /** Whether chunks wait their turn at a destination that works. */
  readonly lagging: boolean;
}

export class Pacer {
  private readonly holds: Hold[] = [];
  private progressAt = 0;
  /** Time spent waiting, less time spent free, up to `countedAt`. */
  private waited = 0;
  private countedAt = 0;
  private freeUntil = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly buffer: Paced) {}

  /** May put off the acceptance of events that are stored already. */
  pace(receipt: OpenReceipt): void {
    if (!this.shouldWait()) return;
    this.holds.push(receipt.hold());
    this.timer ??= setInterval(() => this.review(), REVIEW_MS);
  }

  delivered(): void {
    this.progressAt = performance.now();
    this.review();
  }

  review(): void {
    if (this.shouldWait()) return;
    clearInterval(this.timer);
    this.timer = undefined;
    for (const hold of this.holds.splice(0)) hold.release();
  }

  private shouldWait(): boolean {
    const now = performance.now();
    const elapsed = now - this.countedAt;
    this.countedAt = now;
    this.waited = Math.max(0, this.waited + (this.holds.length > 0 ? elapsed : -elapsed));
    if (this.waited >= LONGEST_WAIT_MS) this.freeUntil = now + LONGEST_WAIT_MS;
    if (this.buffer.size < WORKING_SIZE || !this.buffer.lagging) {
      this.progressAt = now;
      return false;
    }
    return now >= this.freeUntil && now - this.progressAt < SLOW_CHUNK_MS;
  }
}
