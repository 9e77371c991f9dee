// One budget in bytes for all that a worker holds of events: memory buffers, and what is on its way to a buffer.
import { totalmem } from "node:os";
import type { SystemSettings } from "../config/system.js";

/** What a memory buffer needs to keep a working destination busy. More is for outages. */
export const WORKING_SIZE = 12 << 20;

/** Parts of the limit. The reserve is divided among the accounts, so that one dead route cannot starve another. */
const RESERVE = 0.25;
const COMMON = 1 - RESERVE;
/** Memory buffers flush early from here on. */
const TIGHT = 0.4;
/** Memory buffers get this much whatever else is held, since some of their sources cannot wait. */
const FOR_BUFFERS = 0.5;

/** A plugin's part in the budget. */
export interface Memory {
  readonly used: number;
  /**
   * Whether the plugin may take in more. It is true while the budget has room or the plugin is below its reserved
   * share, so one item of any size can always pass. It is also true once the plugin is stopping.
   */
  readonly hasRoom: boolean;
  /** Counts bytes that the plugin holds. A negative number gives them back. */
  add(bytes: number): void;
  /** Resolves when `hasRoom` is true. */
  whenRoom(): Promise<void>;
}

const available = Math.min(process.constrainedMemory() || Infinity, totalmem());

/** The sums over all accounts, how many have been used and are still open, and the limit of the newest. */
const budget = { used: 0, buffered: 0, accounts: 0, limit: Infinity };
const waiting = new Set<MemoryAccount>();

/** The bytes that nobody uses now, and that may be kept for later use. */
export const spareRoom = (): number => budget.limit - budget.used;

export class MemoryAccount implements Memory {
  used = 0;
  readonly limit: number;
  private buffered = 0;
  private joined = false;
  private stopping = false;
  private closed = false;
  private room: { readonly promise: Promise<void>; readonly resolve: () => void } | undefined;

  constructor(
    { memory_buffer_limit, workers = 1 }: SystemSettings,
    /** Told of growth while the budget is tight. */
    private readonly onTightGrowth?: (bytes: number, limit: number) => void,
  ) {
    this.limit = memory_buffer_limit ?? Math.floor(available / 4 / workers);
    budget.limit = this.limit;
  }

  private isWithinShare(bytes: number): boolean {
    return bytes <= 0 || bytes < (this.limit * RESERVE) / budget.accounts;
  }

  get hasRoom(): boolean {
    return budget.used < this.limit * COMMON || this.isWithinShare(this.used) || this.stopping;
  }

  /** For a memory buffer: `tight` asks it to flush early, and `full` to take no more. */
  get pressure(): "none" | "tight" | "full" {
    if (budget.used < this.limit * TIGHT || this.isWithinShare(this.buffered)) return "none";
    return budget.used >= this.limit * COMMON && budget.buffered >= this.limit * FOR_BUFFERS ? "full" : "tight";
  }

  add(bytes: number): void {
    if (this.closed) return;
    if (!this.joined) budget.accounts++;
    this.joined = true;
    this.used += bytes;
    budget.used += bytes;
    if (bytes > 0 && budget.used >= this.limit * TIGHT) this.onTightGrowth?.(bytes, this.limit);
    if (bytes < 0 && waiting.size > 0) for (const account of waiting) account.wake();
  }

  /** Says how much the chunks of the plugin's buffer hold in memory now. */
  setBuffered(bytes: number): void {
    if (this.closed) return;
    const growth = bytes - this.buffered;
    this.buffered = bytes;
    budget.buffered += growth;
    this.add(growth);
  }

  whenRoom(): Promise<void> {
    if (this.hasRoom) return Promise.resolve();
    if (!this.room) {
      let resolve = (): void => {};
      this.room = { promise: new Promise((done) => (resolve = done)), resolve };
      waiting.add(this);
    }
    return this.room.promise;
  }

  private wake(): void {
    if (!this.hasRoom) return;
    waiting.delete(this);
    this.room?.resolve();
    this.room = undefined;
  }

  /** Lets those who wait go, so that they can stop. */
  beginStop(): void {
    this.stopping = true;
    this.wake();
  }

  /** Gives back all that is still counted. */
  close(): void {
    if (this.closed) return;
    this.beginStop();
    this.setBuffered(0);
    budget.accounts--;
    this.add(-this.used);
    this.closed = true;
  }
}
