import { setMaxListeners } from "node:events";
import { RetryLaterError, UnrecoverableError } from "../log/errors.js";
import type { Backup } from "./backup.js";
import type { Chunk, GroupMember, GroupWriter } from "./chunk.js";
import { type ChunkQueue, LONGEST_TIMER } from "./chunk-queue.js";
import { isExhaustion } from "./disk.js";
import type { BufferHost } from "./host.js";
import type { BufferSettings } from "./params.js";
import { Retry } from "./retry.js";
import type { Slot } from "./slot.js";

export type Write = (chunk: Chunk, signal: AbortSignal) => Promise<void>;

export interface Destinations {
  readonly primary: Write;
  readonly groups?: GroupWriter | undefined;
  readonly secondary?: Write;
  /** A secondary of the primary's type would only meet the same unrecoverable error. */
  readonly secondaryIsAlike?: boolean;
  /** Seconds. */
  readonly slowAfter: number;
}

/** The most that is delivered as one group. */
const GROUP = { chunks: 256, bytes: 1 << 20 };

/** What a delivery is called when it does not end. */
export const DELIVERING = "delivering a chunk";

const now = (): number => (performance.timeOrigin + performance.now()) / 1000;

/** Delivers queued chunks, and decides what becomes of those that fail. */
export class Flusher {
  retry: Retry | undefined;
  lastError: unknown;
  private running = 0;
  private timer: NodeJS.Timeout | undefined;
  private restUntil = 0;
  private tryAtOnce = false;
  /** While stopping, the first failure ends all attempts. */
  private state: "new" | "running" | "stopping" | "halted" = "new";
  private readonly abort = new AbortController();
  private readonly idleWaiters: (() => void)[] = [];

  constructor(
    private readonly queue: ChunkQueue,
    private readonly settings: BufferSettings,
    private readonly host: BufferHost,
    private readonly destinations: Destinations,
    private readonly backup: Backup,
    /** Takes a chunk out of the buffer. With `loss`, its file stays. */
    private readonly purge: (slot: Slot, loss?: Error) => Promise<void>,
  ) {
    setMaxListeners(0, this.abort.signal);
  }

  start(): void {
    this.state = "running";
    this.wake();
  }

  /** Starts what may start. New events end the pause of `flush_thread_burst_interval`. */
  wake(): void {
    this.restUntil = 0;
    this.pump();
  }

  /** Cuts short the wait for the next retry. */
  hurry(): void {
    this.tryAtOnce = this.retry !== undefined;
    this.wake();
  }

  /** From now on nothing waits: a buffer in backoff gets one last try. */
  beginStop(): void {
    if (this.state === "running") this.state = "stopping";
    this.hurry();
  }

  /** Starts no more deliveries. */
  halt(): void {
    this.state = "halted";
    this.pump();
  }

  cancel(): void {
    this.halt();
    this.abort.abort(new Error("the daemon is stopping"));
  }

  get idle(): boolean {
    const blocked = this.state === "new" || this.state === "halted" || this.settings.flush_thread_count === 0;
    return this.running === 0 && (blocked || this.queue.queued.length === 0);
  }

  whenIdle(): Promise<void> {
    return this.idle ? Promise.resolve() : new Promise((resolve) => this.idleWaiters.push(resolve));
  }

  private pump(): void {
    clearTimeout(this.timer);
    const { queue, settings, state } = this;
    // A failing destination is probed with one chunk at a time.
    const limit =
      state === "new" || state === "halted" ? 0 : Math.min(settings.flush_thread_count, this.retry ? 1 : Infinity);
    while (this.running < limit && queue.queued.length > 0) {
      const wait =
        state === "stopping" || this.tryAtOnce ? 0 : Math.max(this.retry?.nextTime ?? 0, this.restUntil) - now();
      if (wait > 0) {
        this.timer = setTimeout(() => this.pump(), Math.min(Math.ceil(wait * 1000), LONGEST_TIMER));
        return;
      }
      this.tryAtOnce = false;
      this.running++;
      const group = this.takeGroup();
      void (group.length > 1 ? this.attemptGroup(group) : this.attempt(group[0] ?? (queue.take() as Slot))).finally(
        () => {
          this.running--;
          this.pump();
        },
      );
    }
    if (this.idle) for (const resolve of this.idleWaiters.splice(0)) resolve();
  }

  private takeGroup(): Slot[] {
    if (this.retry || !this.destinations.groups?.ready) return [];
    let [chunks, bytes] = [0, 0];
    return this.queue.takeWhile(({ complete, chunk }) => {
      bytes += chunk.size;
      const fits = ++chunks <= GROUP.chunks && bytes <= GROUP.bytes;
      const usual = chunk.compression === this.settings.compress && chunk.size > 0;
      return fits && complete && usual && chunk.partsInMemory() !== undefined;
    });
  }

  private async attemptGroup(slots: Slot[]): Promise<void> {
    const groups = this.destinations.groups as GroupWriter;
    const members = slots.map(
      ({ chunk }): GroupMember => ({ chunk, parts: chunk.partsInMemory() ?? [], delivered: false }),
    );
    let failure: { error: unknown } | undefined;
    this.host.count("write_count", slots.length);
    await this.timed((signal) => groups.write(members, signal)).catch((error) => {
      failure = { error };
    });
    const left = failure ? slots.filter((_, i) => !members[i].delivered) : [];
    for (const slot of left.toReversed()) this.queue.putBack(slot);
    if (left.length > 0) await this.failed(left[0].chunk, failure?.error, false, undefined);
    await Promise.all(slots.map((slot) => left.includes(slot) || this.purge(slot)));
  }

  private async attempt(slot: Slot): Promise<void> {
    const { chunk } = slot;
    const { primary, secondary, secondaryIsAlike } = this.destinations;
    const began = now();
    const isRetry = this.retry !== undefined && began >= this.retry.nextTime;
    const bySecondary = secondary !== undefined && this.retry?.usesSecondary(began) === true;
    try {
      await slot.settled();
      await chunk.verify();
      slot.recount();
      if (chunk.size > 0) await this.write(bySecondary ? secondary : primary, chunk);
    } catch (error) {
      this.lastError = error;
      if (error instanceof UnrecoverableError) {
        this.host.log.warn(`got unrecoverable error in ${bySecondary ? "secondary" : "primary"}`, {
          chunk: chunk.id,
          error,
        });
        if (await this.giveUp(slot, "unrecoverable_error", error, !bySecondary && !secondaryIsAlike)) return;
      }
      this.queue.putBack(slot);
      await this.failed(chunk, error, bySecondary, isRetry ? began : undefined);
      return;
    }
    if (this.retry && chunk.size > 0) {
      this.host.log.warn(bySecondary ? "retry succeeded by secondary." : "retry succeeded.", { chunk_id: chunk.id });
      this.retry = undefined;
    }
    await this.purge(slot);
    if (this.queue.queued.length > 0) this.restUntil = now() + this.settings.flush_thread_burst_interval;
  }

  private write(write: Write, chunk: Chunk): Promise<void> {
    this.host.count("write_count");
    if (write === this.destinations.secondary) this.host.count("write_secondary_count");
    return this.timed((signal) => write(chunk, signal));
  }

  private async timed(deliver: (signal: AbortSignal) => Promise<void>): Promise<void> {
    const { host, destinations } = this;
    const { signal } = this.abort;
    const began = now();
    let cancelled = (): void => {};
    // An output that ignores the signal must not hold up the exit.
    const writing = new Promise<void>((resolve, reject) => {
      signal.throwIfAborted();
      cancelled = () => reject(signal.reason);
      signal.addEventListener("abort", cancelled);
      deliver(signal).then(resolve, reject);
    }).finally(() => signal.removeEventListener("abort", cancelled));
    await host.track(DELIVERING, writing, destinations.slowAfter);
    const elapsed = now() - began;
    host.count("flush_time_count", Math.round(elapsed * 1000));
    if (elapsed <= destinations.slowAfter) return;
    host.count("slow_flush_count");
    host.log.warn("buffer flush took longer time than slow_flush_log_threshold:", {
      elapsed_time: elapsed,
      slow_flush_log_threshold: destinations.slowAfter,
      plugin_id: host.id,
    });
  }

  /** `retryBegan` is set for a scheduled retry; other failures do not use up the retries. */
  private async failed(
    chunk: Chunk,
    error: unknown,
    bySecondary: boolean,
    retryBegan: number | undefined,
  ): Promise<void> {
    const { host, queue } = this;
    const message = bySecondary ? "failed to flush the buffer with secondary output." : "failed to flush the buffer.";
    this.lastError = error;
    // These will stay for a while. The journal keeps what cannot be written out now.
    if (!this.retry) for (const queued of queue.queued) queued.chunk.writeOut?.().catch(() => {});
    host.count("retry_count");
    host.count("rollback_count");
    if (this.state !== "running") {
      this.state = "halted";
      host.log.warn(message, { chunk: chunk.id, error });
      return;
    }
    const retry = this.retry ?? new Retry(this.settings, this.destinations.secondary !== undefined, now());
    this.retry = retry;
    if (retryBegan !== undefined) retry.step(retryBegan, now());
    if (error instanceof RetryLaterError) retry.postpone(now() + error.afterSeconds, now());
    if (!retry.exhausted) {
      const next_retry_time = new Date(Math.min(retry.nextTime * 1000, 8.64e15));
      host.log.warn(message, { retry_times: retry.steps, next_retry_time, chunk: chunk.id, error });
      return;
    }
    const records = queue.queued.reduce((sum, slot) => sum + slot.count, 0);
    host.log.error("Hit limit for retries. dropping all chunks in the buffer queue.", {
      retry_times: retry.steps,
      records,
      error,
    });
    for (let left = queue.queued.length; left > 0 && queue.queued.length > 0; left--) {
      // A stop does not wait for a long queue to be copied.
      if (this.state !== "running") return;
      const slot = queue.take() as Slot;
      if (await this.giveUp(slot, "retries_exhausted", error, !bySecondary)) continue;
      queue.putBack(slot);
      this.retry = new Retry(this.settings, this.destinations.secondary !== undefined, now());
      return;
    }
    this.retry = undefined;
  }

  /** Hands a chunk to the secondary or the backup folder. False when it has to stay: no room there, or a stop. */
  private async giveUp(slot: Slot, reason: string, cause: unknown, trySecondary: boolean): Promise<boolean> {
    const { chunk } = slot;
    const { host, backup } = this;
    const { secondary } = this.destinations;
    await slot.settled();
    if (secondary && trySecondary) {
      try {
        await chunk.verify();
        if (chunk.size > 0) await this.write(secondary, chunk);
        await this.purge(slot);
        return true;
      } catch (error) {
        host.log.warn("failed to flush the buffer with secondary output.", { chunk: chunk.id, error });
        if (this.abort.signal.aborted) return false;
      }
    }
    let saved: string | undefined;
    let loss: Error | undefined;
    try {
      if (reason === "retries_exhausted") {
        await chunk.writeOut?.();
        await backup.evacuate(chunk);
      }
      saved = await backup.save(chunk);
    } catch (error) {
      host.log.error("could not save a chunk to the backup folder", { chunk: chunk.id, error });
      if (isExhaustion(error)) return false;
      if (chunk.path !== undefined) loss = error as Error;
    }
    const fate = saved
      ? "is moved to the backup folder"
      : loss
        ? "stays where it is, for the next start"
        : "is thrown away";
    host.drop(chunk.count, reason, `bad chunk ${fate}`, {
      chunk: chunk.id,
      path: loss ? chunk.path : saved,
      error: cause,
    });
    await this.purge(slot, loss);
    return true;
  }
}
