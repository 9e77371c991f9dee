import type { BufferHost } from "./host.js";
import type { KeySet } from "./keys.js";
import type { BufferSettings } from "./params.js";
import type { Slot } from "./slot.js";

/** Node's timers overflow past this many milliseconds. */
export const LONGEST_TIMER = 2 ** 31 - 1;

/** Whoever sets a `flush_interval` up to this many seconds wants events soon, not large chunks. */
const SHORT_INTERVAL = 5;

/** The chunks of a buffer, on the stage or in the queue, and the clockwork that moves them from one to the other. */
export class ChunkQueue {
  /** Chunks that are being filled, by identity, oldest first. */
  readonly staged = new Map<string, Slot>();
  /** Chunks that wait for delivery, oldest first, and those being delivered. */
  readonly queued: Slot[] = [];
  readonly taken = new Set<Slot>();
  /** Staged chunks whose time has come while the queue was long. */
  private readonly due = new Set<Slot>();
  private ticker: NodeJS.Timeout | undefined;

  constructor(
    private readonly settings: BufferSettings,
    private readonly keys: KeySet,
    private readonly host: BufferHost,
    private readonly onQueued: () => void,
  ) {}

  get length(): number {
    return this.staged.size + this.queued.length + this.taken.size;
  }

  start(): void {
    const { slices } = this.keys;
    if (!slices) return;
    const { timekey_wait, flush_thread_interval } = this.settings;
    const period = Math.max(Math.min(slices.length, timekey_wait) / 11, flush_thread_interval, 0.01);
    const tick = (): void => {
      const now = Date.now() / 1000;
      for (const slot of this.staged.values()) {
        if (slices.endOf(slot.chunk.timekey ?? 0) + timekey_wait <= now) this.due.add(slot);
      }
      this.queueDue();
      this.ticker = setTimeout(tick, Math.min(period * 1000, LONGEST_TIMER));
    };
    tick();
  }

  stop(): void {
    clearTimeout(this.ticker);
    for (const slot of this.staged.values()) clearTimeout(slot.timer);
  }

  stage(slot: Slot): void {
    const { flush_mode, flush_interval, flush_thread_interval, staged_chunks_limit } = this.settings;
    const rival = this.staged.get(slot.chunk.identity);
    if (rival) this.enqueue(rival);
    if (this.staged.size >= staged_chunks_limit) {
      this.host.count("staged_chunks_limit_count");
      this.host.log.warn("too many distinct chunk keys; the oldest chunk is queued early", { staged_chunks_limit });
      const [oldest] = this.staged.values();
      this.enqueue(oldest);
    }
    this.staged.set(slot.chunk.identity, slot);
    if (flush_mode !== "interval") return;
    const interval = (flush_interval || flush_thread_interval) * 1000;
    const wait = Math.min(slot.chunk.createdAt * 1000 + interval - Date.now(), interval, LONGEST_TIMER);
    slot.timer = setTimeout(
      () => {
        this.due.add(slot);
        this.queueDue();
      },
      Math.max(wait, 0),
    );
  }

  isStaged(slot: Slot): boolean {
    return this.staged.get(slot.chunk.identity) === slot;
  }

  enqueue(slot: Slot): void {
    if (this.isStaged(slot)) this.staged.delete(slot.chunk.identity);
    this.due.delete(slot);
    slot.seal((error) => this.host.log.warn("could not rename a chunk; it is delivered all the same", { error }));
    this.queued.push(slot);
    this.onQueued();
  }

  enqueueAll(): void {
    for (const slot of this.staged.values()) this.enqueue(slot);
  }

  /** Queues the oldest chunks early, until those on their way hold `bytes` or one has to wait. */
  hasten(bytes: number): void {
    const { flush_mode, flush_interval } = this.settings;
    if (flush_mode !== "interval" || flush_interval > SHORT_INTERVAL || this.queued.length > 0) return;
    let left = bytes;
    for (const { size } of this.taken) left -= size;
    for (const slot of this.staged.values()) {
      if (left <= 0 || this.queued.length > 0) return;
      left -= slot.size;
      this.enqueue(slot);
    }
  }

  private queueDue(): void {
    for (const slot of this.due) {
      if (this.queued.length >= this.settings.queued_chunks_limit_size) return;
      this.enqueue(slot);
    }
  }

  take(): Slot | undefined {
    const slot = this.queued.shift();
    if (slot) this.taken.add(slot);
    return slot;
  }

  putBack(slot: Slot): void {
    this.taken.delete(slot);
    this.queued.unshift(slot);
  }

  /** Takes a chunk off the stage or out of the queue. False when it is in neither, as during its delivery. */
  withdraw(slot: Slot): boolean {
    clearTimeout(slot.timer);
    this.due.delete(slot);
    if (this.isStaged(slot)) return this.staged.delete(slot.chunk.identity);
    const at = this.queued.lastIndexOf(slot);
    if (at >= 0) this.queued.splice(at, 1);
    return at >= 0;
  }

  forget(slot: Slot): void {
    this.taken.delete(slot);
    this.queueDue();
  }
}
