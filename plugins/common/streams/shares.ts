// Bounds the memory that the half-read messages of all connections take together.
import { size } from "fluentd-ts/plugin";

export const total_buffered_size = size({
  default: 32 << 20,
  min: 1,
  doc: "The most bytes of half-read messages on all connections of the process, past which large ones wait their turn.",
});

/** A message up to this size needs no share, so that small ones never wait for large ones. */
const FREE_SIZE = 64 << 10;
/** While others wait, a holder must bring FREE_SIZE bytes in this time. */
const STALL_MS = 10_000;

export interface ShareOwner {
  warn(message: string): void;
  close(): void;
}

/** Oldest first. The oldest may always grow, so holders cannot wait for each other for ever. */
const holders = new Set<Share>();
const waiters = new Map<Share, () => boolean>();
let taken = 0;
let watchdog: NodeJS.Timeout | undefined;

function admitWaiters(): void {
  const [oldest] = holders;
  waiters.get(oldest)?.();
  for (const admit of waiters.values()) if (!admit()) return;
  clearInterval(watchdog);
  watchdog = undefined;
}

function review(): void {
  const [longestWaiting] = waiters.keys();
  longestWaiting?.complain();
  for (const share of [...holders]) share.review();
}

/** One connection's part of that memory. */
export class Share {
  private size = 0;
  private progress = 0;

  constructor(private readonly owner: ShareOwner) {}

  /** Says how many bytes the connection needs after `read` more have come. It reads on when the promise resolves. */
  need(bytes: number, limit: number, read: number): Promise<void> | undefined {
    this.progress += read;
    if (bytes <= FREE_SIZE) {
      this.release();
      return undefined;
    }
    const take = (): boolean => {
      const [oldest = this] = holders;
      if (oldest !== this && bytes > this.size && taken - this.size + bytes > limit) return false;
      if (this.size === 0) this.progress = FREE_SIZE;
      taken += bytes - this.size;
      this.size = bytes;
      holders.add(this);
      return true;
    };
    if ((this.size > 0 || waiters.size === 0) && take()) return undefined;
    watchdog ??= setInterval(review, STALL_MS).unref();
    return new Promise((resolve) => {
      waiters.set(this, () => {
        if (!take()) return false;
        waiters.delete(this);
        this.progress = FREE_SIZE;
        resolve();
        return true;
      });
    });
  }

  release(): void {
    if (this.size === 0) return;
    taken -= this.size;
    this.size = 0;
    holders.delete(this);
    admitWaiters();
  }

  complain(): void {
    this.owner.warn("large messages wait for memory; with many slow senders, raise total_buffered_size");
  }

  review(): void {
    if (this.progress < FREE_SIZE && !waiters.has(this)) {
      this.owner.warn("closed a connection that stalls within a message while others wait for total_buffered_size");
      this.owner.close();
    }
    this.progress = 0;
  }
}
