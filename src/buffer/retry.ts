import type { BufferSettings } from "./params.js";

const JITTER = 0.125;

/** One run of failures, timed as Fluentd times it. All times are in seconds. */
export class Retry {
  /** Retries that have failed. */
  steps = 0;
  nextTime: number;
  private readonly deadline: number;
  private readonly secondaryFrom: number;
  private stepsBeforeSecondary: number | undefined;
  private timedOut = false;

  constructor(
    private readonly settings: BufferSettings,
    hasSecondary: boolean,
    readonly start: number,
  ) {
    const { retry_forever: forever, retry_timeout: timeout, retry_max_times: maxTimes } = settings;
    let span = maxTimes === undefined ? timeout : 0;
    for (let step = 0; step < Math.min(maxTimes ?? 0, 1e6) && span < timeout; step++) span += this.waitAfter(step);
    this.deadline = forever ? Infinity : start + timeout;
    this.secondaryFrom =
      hasSecondary && !forever ? start + Math.min(span, timeout) * settings.retry_secondary_threshold : Infinity;
    this.nextTime = start + settings.retry_wait;
  }

  private waitAfter(steps: number): number {
    const { retry_type, retry_wait, retry_exponential_backoff_base: base, retry_max_interval } = this.settings;
    return retry_type === "periodic"
      ? retry_wait
      : Math.min(retry_wait * base ** steps || 0, retry_max_interval ?? Infinity);
  }

  usesSecondary(now: number): boolean {
    return now >= this.secondaryFrom;
  }

  /** Notes that a retry, begun at `began`, has failed. */
  step(began: number, now: number): void {
    this.steps++;
    this.timedOut = began >= this.deadline;
    if (this.usesSecondary(now)) this.stepsBeforeSecondary ??= this.steps;
    const wait = this.waitAfter(this.steps - (this.stepsBeforeSecondary ?? 0));
    const jitter = this.settings.retry_randomize ? 1 + JITTER * (2 * Math.random() - 1) : 1;
    this.nextTime = Math.min(
      now + wait * jitter,
      this.deadline,
      this.usesSecondary(now) ? Infinity : this.secondaryFrom,
    );
  }

  /** Honours a destination's own wish for a pause, within the limits of the run. */
  postpone(until: number, now: number): void {
    const latest = Math.min(this.deadline, this.usesSecondary(now) ? Infinity : this.secondaryFrom);
    this.nextTime = Math.max(this.nextTime, Math.min(until, latest));
  }

  get exhausted(): boolean {
    const { retry_forever, retry_max_times } = this.settings;
    return !retry_forever && (this.timedOut || this.steps >= (retry_max_times ?? Infinity));
  }
}
