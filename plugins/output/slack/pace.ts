import { setTimeout as pause } from "node:timers/promises";
import { RetryLaterError } from "fluentd-ts/plugin";

/** A longer wait is left to the buffer, which shows it as a retry and does not hold up a stop. */
const LONGEST_WAIT_MS = 5000;

/** Lets the posts of all flushes go one at a time, an interval apart, and none before a `Retry-After` is over. */
export class Pace {
  private last: Promise<unknown> = Promise.resolve();
  private notBefore = 0;

  constructor(private readonly intervalMs: number) {}

  run<T>(post: () => Promise<T>, signal: AbortSignal): Promise<T> {
    const turn = this.last.then(() => this.runNext(post, signal));
    this.last = turn.catch(() => {});
    return turn;
  }

  private async runNext<T>(post: () => Promise<T>, signal: AbortSignal): Promise<T> {
    const wait = this.notBefore - performance.now();
    if (wait > this.intervalMs + LONGEST_WAIT_MS) throw new RetryLaterError("Slack has asked for a pause", wait / 1000);
    if (wait > 0) await pause(Math.ceil(wait), undefined, { signal });
    let rest = this.intervalMs;
    try {
      return await post();
    } catch (error) {
      if (error instanceof RetryLaterError) rest = Math.max(rest, error.afterSeconds * 1000);
      throw error;
    } finally {
      this.notBefore = performance.now() + rest;
    }
  }
}
