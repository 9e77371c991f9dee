import type { LogLevel } from "./logger.js";

/** Messages beyond this many share one allowance, so that ever-new ones can neither flood nor fill memory. */
const MAX_MESSAGES = 1000;
const OTHERS = "(various messages)";

interface Tally {
  readonly level: LogLevel;
  seen: number;
}

/** Lets each message through `limit` times in a window, and reports how many more there were when it ends. */
export class RepeatLimiter {
  private tallies = new Map<string, Tally>();
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly limit: number,
    private readonly windowSeconds: number,
    private readonly report: (level: LogLevel, message: string, suppressed: number) => void,
  ) {}

  admits(level: LogLevel, message: string): boolean {
    if (this.limit === 0) return true;
    const key = this.tallies.size < MAX_MESSAGES || this.tallies.has(message) ? message : OTHERS;
    const tally = this.tallies.get(key) ?? { level, seen: 0 };
    this.tallies.set(key, tally);
    this.timer ??= setTimeout(() => this.endWindow(), this.windowSeconds * 1000).unref();
    return ++tally.seen <= this.limit;
  }

  endWindow(): void {
    const { tallies, limit } = this;
    clearTimeout(this.timer);
    this.timer = undefined;
    this.tallies = new Map();
    for (const [message, { level, seen }] of tallies) if (seen > limit) this.report(level, message, seen - limit);
  }
}

/** Fluentd's `ignore_same_log_interval` (any recent line) and `ignore_repeated_log_interval` (the last one). */
export class DuplicateFilter {
  private readonly shownAt = new Map<string, number>();
  private readonly remembered: number;
  private readonly seconds: number | undefined;

  constructor(sameInterval: number | undefined, repeatedInterval: number | undefined) {
    this.remembered = sameInterval === undefined ? 1 : MAX_MESSAGES;
    this.seconds = sameInterval ?? repeatedInterval;
  }

  admits(line: string): boolean {
    if (this.seconds === undefined) return true;
    const now = performance.now();
    const last = this.shownAt.get(line);
    if (last !== undefined && now - last <= this.seconds * 1000) return false;
    this.shownAt.delete(line);
    if (this.shownAt.size >= this.remembered) this.shownAt.delete(this.shownAt.keys().next().value as string);
    this.shownAt.set(line, now);
    return true;
  }
}
