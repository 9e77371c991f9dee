import { LONGEST_TIMER } from "../buffer/chunk-queue.js";
import { StartError } from "../log/errors.js";

/** What `promise` gives, or undefined when that takes longer than `seconds`. */
export function within<T>(seconds: number, promise: Promise<T>): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => resolve(undefined), Math.max(0, Math.min(seconds * 1000, LONGEST_TIMER)));
    promise.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

/** The time that one step of a reload has, from now on. A first start has no limit. */
export class Deadline {
  private readonly began = performance.now();

  constructor(private readonly seconds = Infinity) {}

  /** Rejects when `work` outlasts the step. The work itself cannot be ended. */
  async meet<T>(what: string, work: Promise<T>): Promise<T> {
    if (this.seconds === Infinity) return work;
    const left = this.seconds - (performance.now() - this.began) / 1000;
    const result = await within(left, Promise.all([work]));
    if (!result) throw new StartError(`${what} did not finish within ${this.seconds} s (limit: reload_timeout)`);
    return result[0];
  }
}
