import type { Origin } from "../event/flow.js";
import type { BufferHost } from "./host.js";
import type { KeySet } from "./keys.js";
import type { BufferSettings } from "./params.js";
import type { Slot } from "./slot.js";

/** Node's timers overflow past this many milliseconds. */
export const LONGEST_TIMER = 2 ** 31 - 1;

/** Whoever sets a `flush_interval` up to this many seconds wants events soon, not large chunks. */
const SHORT_INTERVAL = 5;

/** Chunks that are due within this share of `flush_interval`, and this many milliseconds, are queued together. */
const TOGETHER = { share: 0.02, ms: 250 };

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
  /** One timer for all staged chunks. */
  private alarm: { at: number; timer: NodeJS.Timeout } | undefined;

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
    clearTimeout(this.alarm?.timer);
  }

  /** `lag` is how many milliseconds its first events have waited already. */
  stage(slot: Slot, lag = 0): void {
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
    const age = Math.max(0, Date.now() - slot.chunk.createdAt * 1000) + lag;
    slot.dueAt = performance.now() + Math.max(0, interval - age);
    this.setAlarm(slot.dueAt + this.slack);
  }

  private setAlarm(at: number): void {
    if (at >= (this.alarm?.at ?? Infinity)) return;
    clearTimeout(this.alarm?.timer);
    const wait = Math.min(Math.ceil(at - performance.now()), LONGEST_TIMER);
    this.alarm = { at, timer: setTimeout(() => this.ring(), Math.max(0, wait)) };
  }

  private ring(): void {
    const now = performance.now() + 1;
    let next = Infinity;
    for (const slot of this.staged.values()) {
      if (slot.dueAt <= now) this.due.add(slot);
      else next = Math.min(next, slot.dueAt);
    }
    this.alarm = undefined;
    this.setAlarm(next + this.slack);
    this.queueDue();
  }

  private get slack(): number {
    return Math.min(this.settings.flush_interval * 1000 * TOGETHER.share, TOGETHER.ms);
  }

  isStaged(slot: Slot): boolean {
    return this.staged.get(slot.chunk.identity) === slot;
  }

  enqueue(slot: Slot): void {
    this.seal(slot);
    this.queued.push(slot);
    this.onQueued();
  }

  private seal(slot: Slot): void {
    if (this.isStaged(slot)) this.staged.delete(slot.chunk.identity);
    this.due.delete(slot);
    slot.seal((error) => this.host.log.warn("could not rename a chunk; it is delivered all the same", { error }));
  }

  enqueueAll(): void {
    for (const slot of this.staged.values()) this.enqueue(slot);
  }

  enqueueFrom(origin: Origin): void {
    for (const slot of this.staged.values()) if (slot.origins?.has(origin)) this.enqueue(slot);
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

  /** Takes the next chunks, queued or due, for as long as `fits` says so. */
  takeWhile(fits: (slot: Slot) => boolean): Slot[] {
    const slots: Slot[] = [];
    for (const slot of this.queued) {
      if (!fits(slot)) break;
      slots.push(slot);
    }
    this.queued.splice(0, slots.length);
    for (const slot of this.queued.length === 0 ? this.due : []) {
      if (!fits(slot)) break;
      this.seal(slot);
      slots.push(slot);
    }
    for (const slot of slots) this.taken.add(slot);
    return slots;
  }

  putBack(slot: Slot): void {
    this.taken.delete(slot);
    this.queued.unshift(slot);
  }

  /** Takes a chunk off the stage or out of the queue. False when it is in neither, as during its delivery. */
  withdraw(slot: Slot): boolean {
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
