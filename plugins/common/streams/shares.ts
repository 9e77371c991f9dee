// Bounds the memory that the half-read messages of an input's connections take together.
import { type Memory, size } from "fluentd-ts/plugin";

export const total_buffered_size = size({
  default: 32 << 20,
  min: 1,
  doc: "The most bytes of half-read messages on the input's connections, past which large ones wait their turn.",
});

/** A message up to this size never waits for its turn. */
export const FREE_SIZE = 64 << 10;
/** While others wait, a holder must bring FREE_SIZE bytes in this time. */
const STALL_MS = 10_000;
/** Room also comes from other plugins, so those who wait look this often. */
const LOOK_MS = 50;
/** With more than this waiting for its buffers, an input finishes no large message beyond the budget. */
const BACKLOG = 1 << 20;

export interface ShareOwner {
  warn(message: string): void;
  close(): void;
}

/** The large messages of one input. */
class Turns {
  /** Oldest first. */
  readonly holders = new Set<Share>();
  readonly waiters = new Map<Share, () => boolean>();
  /** The bytes of the holders, and of all half-read messages. */
  taken = 0;
  unfinished = 0;
  private timers: NodeJS.Timeout[] = [];

  constructor(readonly memory: Memory) {}

  /** The oldest may grow past every bound, since holders would otherwise wait for each other for ever. */
  admits(share: Share, growth: number, limit: number): boolean {
    const { memory } = this;
    const [oldest = share] = this.holders;
    if (oldest === share) return memory.hasRoom || memory.used - this.unfinished <= BACKLOG;
    return memory.hasRoom && this.taken + growth <= limit;
  }

  wait(share: Share, admit: () => boolean): void {
    this.waiters.set(share, admit);
    if (this.timers.length > 0) return;
    this.timers = [
      setInterval(() => this.admit(), LOOK_MS).unref(),
      setInterval(() => this.review(), STALL_MS).unref(),
    ];
  }

  admit(): void {
    const [oldest] = this.holders;
    this.waiters.get(oldest)?.();
    for (const admit of this.waiters.values()) if (!admit()) return;
    for (const timer of this.timers.splice(0)) clearInterval(timer);
  }

  private review(): void {
    const [longestWaiting] = this.waiters.keys();
    longestWaiting?.complain(this.memory.hasRoom ? "total_buffered_size" : "memory_buffer_limit");
    for (const share of [...this.holders]) share.review();
  }
}

const turnsOf = new WeakMap<Memory, Turns>();

/** One connection's part of that memory. */
export class Share {
  private turns: Turns | undefined;
  /** Its bytes among the holders, and in the input's account. */
  private size = 0;
  private counted = 0;
  private progress = 0;

  constructor(private readonly owner: ShareOwner) {}

  /** Says how many bytes the connection needs after `read` more have come. It reads on when the promise resolves. */
  need(memory: Memory, bytes: number, limit: number, read: number): Promise<void> | undefined {
    const turns = this.turns?.memory === memory ? this.turns : this.join(memory);
    this.progress += read;
    if (bytes <= FREE_SIZE) {
      this.standAside(bytes);
      return undefined;
    }
    const take = (): boolean => {
      if (bytes > this.size && !turns.admits(this, bytes - this.size, limit)) return false;
      if (this.size === 0) this.progress = FREE_SIZE;
      turns.taken += bytes - this.size;
      turns.holders.add(this);
      this.size = bytes;
      this.count(bytes);
      return true;
    };
    if ((this.size > 0 || turns.waiters.size === 0) && take()) return undefined;
    this.count(Math.max(this.counted, FREE_SIZE));
    return new Promise((resolve) => {
      turns.wait(this, () => {
        if (!take()) return false;
        turns.waiters.delete(this);
        this.progress = FREE_SIZE;
        resolve();
        return true;
      });
    });
  }

  /** At the first read, and after a reload. */
  private join(memory: Memory): Turns {
    this.release();
    this.turns = turnsOf.get(memory) ?? new Turns(memory);
    turnsOf.set(memory, this.turns);
    return this.turns;
  }

  private count(bytes: number): void {
    const { turns } = this;
    const growth = bytes - this.counted;
    if (!turns || growth === 0) return;
    this.counted = bytes;
    turns.unfinished += growth;
    turns.memory.add(growth);
  }

  /** Lets others have their turn, as while it waits for a buffer. The `bytes` that it holds still count. */
  standAside(bytes = this.counted): void {
    const { turns } = this;
    this.count(bytes);
    if (!turns || this.size === 0) return;
    turns.taken -= this.size;
    turns.holders.delete(this);
    this.size = 0;
    turns.admit();
  }

  release(): void {
    this.turns?.waiters.delete(this);
    this.standAside(0);
  }

  complain(limit: string): void {
    this.owner.warn(`large messages wait for memory; with many slow senders, raise ${limit}`);
  }

  review(): void {
    if (this.progress < FREE_SIZE && !this.turns?.waiters.has(this)) {
      this.owner.warn("closed a connection that stalls within a message while others wait for memory");
      this.owner.close();
    }
    this.progress = 0;
  }
}
