// Keeps sources whose events can wait where they are from racing ahead of a memory buffer's deliveries, which
// would only move their backlog into memory.
import type { Hold, OpenReceipt } from "../event/receipt.js";
import { WORKING_SIZE } from "./memory-budget.js";

/** A destination that takes longer than this over a chunk, or stays behind for longer, needs the buffer's room. */
const SLOW_CHUNK_MS = 2000;
const LONGEST_LAG_MS = 30_000;
const REVIEW_MS = 250;

export interface Paced {
  readonly size: number;
  /** Whether chunks wait their turn at a destination that works. */
  readonly lagging: boolean;
}

export class Pacer {
  private readonly holds: Hold[] = [];
  private laggingSince: number | undefined;
  private progressAt = 0;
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
    if (this.buffer.size < WORKING_SIZE || !this.buffer.lagging) {
      this.laggingSince = undefined;
      return false;
    }
    const now = performance.now();
    this.laggingSince ??= now;
    const sinceProgress = now - Math.max(this.progressAt, this.laggingSince);
    return sinceProgress < SLOW_CHUNK_MS && now - this.laggingSince < LONGEST_LAG_MS;
  }
}
