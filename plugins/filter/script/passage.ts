import { type Batch, BatchBuilder, type EventCursor, LimitError, type Logger, type Transit } from "fluentd-ts/plugin";
import { type PlainRecord, packRecord, plainRecord } from "fluentd-ts/plugin/records";
import { runAtMost } from "./watchdog.js";

interface ScriptEvent {
  readonly tag: string;
  time: Date;
  readonly options: unknown;
}

export type ScriptFunction = (record: PlainRecord, event: ScriptEvent) => unknown;

export interface ScriptSettings {
  readonly call: ScriptFunction;
  readonly options: unknown;
  /** Seconds for one call. */
  readonly timeout: number;
  readonly log: Logger;
}

/** Calls begin only this long after the watchdog was set, so the one that it interrupts has had its whole time. */
const SLICE_MS = 50;

const isThenable = (value: unknown): value is PromiseLike<unknown> =>
  typeof (value as PromiseLike<unknown> | undefined)?.then === "function";

const millisecondsOf = (event: EventCursor): number => event.seconds * 1000 + Math.floor(event.nanos / 1e6);

function recordsOf(result: unknown, given: PlainRecord): readonly unknown[] {
  if (result === undefined || result === true) return [given];
  if (result === null || result === false) return [];
  return Array.isArray(result) ? result : [result];
}

/** One batch on its way through the function, a slice of time after another. */
export class Passage {
  private readonly event: EventCursor;
  private readonly passed = new BatchBuilder();
  /** The records of one event, so that a split goes on whole or not at all. */
  private readonly pieces = new BatchBuilder();
  /** Whether `event` has yet to be passed on or rejected. */
  private unfinished: boolean;
  /** The call for `event`, when it has returned a promise. */
  private waiting: { result: PromiseLike<unknown>; finish(result: unknown): void } | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    readonly batch: Batch,
    private readonly transit: Transit,
    private readonly settings: ScriptSettings,
  ) {
    this.event = batch.cursor();
    this.unfinished = this.event.next();
  }

  get done(): boolean {
    return !this.unfinished;
  }

  finish(): Batch {
    return this.passed.finish(this.batch.tag);
  }

  /** Calls the function until the batch or the slice ends, or a call returns a promise. */
  advance(): void {
    const until = performance.now() + SLICE_MS;
    const returned = runAtMost(this.settings.timeout * 1000 + SLICE_MS, () => {
      do this.callOnce();
      while (this.unfinished && !this.waiting && performance.now() < until);
    });
    if (!returned && !this.waiting) this.reject(this.tooSlow());
  }

  /** Waits for the call that returned a promise, if one did. */
  async settle(): Promise<void> {
    const { waiting } = this;
    if (!waiting) return;
    this.waiting = undefined;
    const deadline = new Promise((_, reject) => {
      this.timer = setTimeout(() => reject(this.tooSlow()), this.settings.timeout * 1000);
    });
    try {
      waiting.finish(await Promise.race([waiting.result, deadline]));
    } catch (error) {
      this.reject(error);
    } finally {
      clearTimeout(this.timer);
    }
  }

  /** Fails the receipt, so that a source which keeps its events offers them again. */
  abandon(): void {
    clearTimeout(this.timer);
    this.transit.hold().fail(new Error("the script filter stopped before it had seen the events"));
  }

  private tooSlow(): LimitError {
    const { timeout, log } = this.settings;
    // Rejected events are reported when their batch ends, which many such calls put off for long.
    log.warn("a call of the script timed out", { tag: this.batch.tag, timeout });
    return new LimitError("timeout", `the script took more than ${timeout} s for one event`);
  }

  private callOnce(): void {
    const { event } = this;
    const { call, options } = this.settings;
    try {
      const record = plainRecord(event);
      const about = { tag: event.tag, time: new Date(millisecondsOf(event)), options };
      const result = call(record, about);
      if (!isThenable(result)) this.pass(recordsOf(result, record), about);
      else this.waiting = { result, finish: (awaited) => this.pass(recordsOf(awaited, record), about) };
    } catch (error) {
      this.reject(error);
    }
  }

  private pass(records: readonly unknown[], { tag, time }: ScriptEvent): void {
    const { event, pieces } = this;
    if (tag !== event.tag) throw new TypeError("a filter cannot change the tag; use rewrite_tag_filter");
    const ms = time instanceof Date ? time.getTime() : Number.NaN;
    const sameTime = Object.is(ms, new Date(millisecondsOf(event)).getTime());
    if (!sameTime && Number.isNaN(ms)) throw new TypeError("event.time must be a valid Date");
    const seconds = Math.floor(ms / 1000);
    pieces.clear();
    for (const record of records) {
      if (sameTime) pieces.beginLike(event);
      else pieces.beginAt(seconds, (ms - seconds * 1000) * 1e6);
      packRecord(record as object, pieces.out, event);
      pieces.end();
    }
    this.passed.addEntries(pieces.out.bytes, 0, pieces.size, pieces.count);
    this.unfinished = event.next();
  }

  private reject(error: unknown): void {
    if (!this.unfinished) return;
    this.transit.reject(this.event, error);
    this.unfinished = this.event.next();
  }
}
