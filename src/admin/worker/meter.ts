// Turns the counters of one plugin into rates and states. It outlives the plugin, so that totals pass a reload.
import type { PluginContext } from "../../pipeline/context.js";
import type { BufferedOutput } from "../../pipeline/outputs.js";
import type { Mishap } from "../../pipeline/probe.js";
import { addCounts, mostLagging } from "../merge.js";
import {
  type BufferState,
  type Incident,
  type Reading,
  type RetryState,
  type Stall,
  sum,
  type TailState,
} from "../shared/status.js";

const RATE_WINDOW = 10;
const GROWTH_WINDOW = 60;
const SHOWN_STALLS = 10;
/** A lag below this is only what was written since the last read. */
const LARGE_LAG = 1 << 20;

type Metrics = Record<string, number | undefined>;
type Counts = Pick<Reading, "eventsIn" | "eventsOut" | "errors" | "dropped" | "lastDrop" | "lastFailure">;

interface Sample {
  readonly at: number;
  readonly eventsIn: number;
  readonly eventsOut: number;
  readonly bytes: number;
}

export interface Subject {
  readonly context: PluginContext;
  readonly output: BufferedOutput | undefined;
  readonly mask: (error: unknown) => string;
}

const NOTHING: Counts = { eventsIn: 0, eventsOut: 0, errors: 0, dropped: {} };

function incidentOf(mishap: Mishap | undefined, { mask }: Subject): Incident | undefined {
  if (!mishap) return undefined;
  const shown = (value: unknown): string | undefined => (value === undefined ? undefined : mask(value));
  return {
    time: mishap.time / 1000,
    message: mask(mishap.message),
    error: shown(mishap.error),
    tag: shown(mishap.tag),
  };
}

export class Meter {
  private earlier = NOTHING;
  private readonly samples: Sample[] = [];
  private silence = { progress: -1, since: 0 };
  private backlogSince: number | undefined;
  private behindSince: number | undefined;

  constructor(private subject: Subject) {}

  /** Goes on with the plugin that has taken the place of the former. */
  succeed(subject: Subject): void {
    this.earlier = this.counts(this.subject.context.metrics());
    this.subject = subject;
  }

  read(): Reading {
    const at = performance.now() / 1000;
    const metrics: Metrics = this.subject.context.metrics();
    const counts = this.counts(metrics);
    this.note({ ...counts, at, bytes: metrics.buffer_total_queued_size ?? 0 });
    return {
      ...counts,
      rateIn: this.slope("eventsIn", RATE_WINDOW),
      rateOut: this.slope("eventsOut", RATE_WINDOW),
      buffer: this.buffer(metrics, at),
      retry: this.retry(),
      tail: this.tail(metrics, at),
      stalls: this.stalls(),
      kafkaLag: metrics.kafka_lag,
    };
  }

  private counts(metrics: Metrics): Counts {
    const { earlier, subject } = this;
    const { seen, dropped } = subject.context;
    return {
      eventsIn: earlier.eventsIn + seen.intake,
      eventsOut: earlier.eventsOut + (metrics.emit_records ?? 0),
      errors: earlier.errors + (metrics.error_records ?? 0),
      dropped: addCounts([earlier.dropped, Object.fromEntries(dropped)]),
      lastDrop: incidentOf(seen.drop, subject) ?? earlier.lastDrop,
      lastFailure: incidentOf(seen.failure, subject) ?? earlier.lastFailure,
    };
  }

  private note({ at, eventsIn, eventsOut, bytes }: Sample): void {
    const { samples } = this;
    // However often it is read, it keeps about two samples a second.
    if (samples.length > 1 && at - samples[samples.length - 2].at < 1) samples.pop();
    samples.push({ at, eventsIn, eventsOut, bytes });
    while (samples.length > 2 && at - samples[1].at >= GROWTH_WINDOW) samples.shift();
  }

  private slope(key: keyof Sample, window: number): number {
    const { samples } = this;
    const last = samples[samples.length - 1];
    const first = samples.findLast(({ at }) => last.at - at >= window) ?? samples[0];
    return Math.round(((last[key] - first[key]) / Math.max(last.at - first.at, 1)) * 100) / 100;
  }

  private buffer(metrics: Metrics, at: number): BufferState | undefined {
    const { output } = this.subject;
    if (!output?.buffer) return undefined;
    const { queue, size, blockedCount, flusher } = output.buffer;
    // How a buffer grew while it was still being emptied says nothing about how soon it fills.
    const failingFor = Date.now() / 1000 - (flusher.retry?.start ?? 0);
    const { settings, layout } = output.parts.config;
    // An output that sends a chunk in several requests counts them, since the whole may take long.
    const progress = sum([metrics.write_count ?? 0, metrics.rollback_count ?? 0, metrics.request_count ?? 0]);
    if (queue.taken.size === 0 || progress !== this.silence.progress) this.silence = { progress, since: at };
    const waiting = (metrics.buffer_queue_length ?? 0) > 2 * settings.flush_thread_count;
    this.backlogSince = waiting ? (this.backlogSince ?? at) : undefined;
    return {
      bytes: size,
      limit: settings.total_limit_size,
      events: sum([...queue.taken, ...queue.queued, ...queue.staged.values()].map(({ count }) => count)),
      queuedChunks: metrics.buffer_queue_length ?? 0,
      oldestAge: Math.round(metrics.buffer_oldest_chunk_age ?? 0),
      growth: this.slope("bytes", Math.max(RATE_WINDOW, Math.min(failingFor, GROWTH_WINDOW))),
      full: metrics.buffer_full === 1,
      blocked: blockedCount,
      overflowAction: settings.overflow_action,
      inMemory: !layout,
      silentFor: Math.round(at - this.silence.since),
      backlogFor: Math.round(at - (this.backlogSince ?? at)),
    };
  }

  private stalls(): Stall[] | undefined {
    const { context, mask } = this.subject;
    const stalls = context.stalls.slice(0, SHOWN_STALLS).map(({ what, seconds }) => ({ what: mask(what), seconds }));
    return stalls.length > 0 ? stalls : undefined;
  }

  private retry(): RetryState | undefined {
    const { output, mask, context } = this.subject;
    const flusher = output?.buffer?.flusher;
    if (!flusher?.retry) return undefined;
    const { retry, lastError } = flusher;
    return {
      since: retry.start,
      failures: retry.steps + 1,
      next: retry.nextTime,
      error: mask(lastError),
      usesSecondary: retry.usesSecondary(Date.now() / 1000),
      workers: [context.workerId],
    };
  }

  private tail({ lag_bytes: lag, lost_bytes: lostBytes = 0 }: Metrics, at: number): TailState | undefined {
    if (lag === undefined) return undefined;
    const followed = this.subject.context.details().files as { path: string; offset: number; size: number }[];
    if (!Array.isArray(followed)) return undefined;
    this.behindSince = lag < LARGE_LAG ? undefined : (this.behindSince ?? at);
    const files = followed.map(({ path, size, offset }) => ({ path, size, lag: Math.max(0, size - offset) }));
    const behindFor = Math.round(at - (this.behindSince ?? at));
    return { lag, behindFor, lostBytes, fileCount: files.length, files: mostLagging(files) };
  }
}
