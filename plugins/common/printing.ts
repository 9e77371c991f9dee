// Prints events. A slow reader holds the source back; one that has gone or stopped reading holds up nothing.
import { setTimeout as sleep } from "node:timers/promises";
import type { Context } from "fluentd-ts/plugin";

/** Written in steps, so that a slow reader differs from one that has stopped. */
const STEP = 8 << 10;
/** After this long without progress, sources go on while their text is queued. */
const PAUSED_MS = 1000;
const MOST_QUEUED = 8 << 20;
/** After this long, what does not fit in the queue is dropped. */
const STOPPED_MS = 10_000;
/** About what a job costs besides its text. */
const JOB_BYTES = 512;

interface Job {
  readonly text: Buffer;
  readonly count: number;
  readonly context: Context;
  write(bytes: Buffer): Promise<void>;
  /** Lets its source go on. */
  readonly done: () => void;
}

const weightOf = ({ text }: Job): number => text.length + JOB_BYTES;

/** What waits for one destination, in order. */
class Queue {
  private readonly jobs = new Set<Job>();
  /** The jobs whose sources still wait, and the weight of the others. */
  private readonly awaited = new Set<Job>();
  private queued = 0;
  private progressAt = 0;
  private running = false;

  add(job: Job): void {
    this.jobs.add(job);
    this.awaited.add(job);
    job.context.memory.add(weightOf(job));
    if (this.running) this.review();
    else void this.run();
  }

  private async run(): Promise<void> {
    this.running = true;
    const reviews = setInterval(() => this.review(), PAUSED_MS / 4).unref();
    for (const job of this.jobs) {
      await this.print(job).then(
        () => this.end(job),
        (error) => this.drop(job, error),
      );
    }
    clearInterval(reviews);
    this.running = false;
  }

  private async print({ text, write }: Job): Promise<void> {
    for (let at = 0; at < text.length; ) {
      // Whole lines, since the daemon's own log may come between two steps.
      const end = text.indexOf(0x0a, at + STEP) + 1 || text.length;
      this.progressAt = performance.now();
      await write(text.subarray(at, end));
      at = end;
    }
  }

  private review(): void {
    const silence = performance.now() - this.progressAt;
    if (silence < PAUSED_MS) return;
    for (const job of this.awaited) {
      if (this.queued < MOST_QUEUED) {
        this.awaited.delete(job);
        this.queued += weightOf(job);
        job.done();
      } else if (silence >= STOPPED_MS) {
        this.drop(job, new Error(`nothing was read for ${STOPPED_MS / 1000} s`));
      }
    }
  }

  private end(job: Job): void {
    if (!this.jobs.delete(job)) return;
    if (!this.awaited.delete(job)) this.queued -= weightOf(job);
    job.context.memory.add(-weightOf(job));
    job.done();
  }

  private drop(job: Job, error: unknown): void {
    if (this.jobs.has(job)) job.context.drop(job.count, "not_printed", "could not print events", { error });
    this.end(job);
  }

  /** Waits while there is text to print and a reader that takes it. */
  async drain(): Promise<void> {
    while (this.running && performance.now() - this.progressAt < STOPPED_MS) await sleep(20);
  }

  abandon(context: Context): void {
    const error = new Error("the daemon stopped before they were read");
    for (const job of this.jobs) if (job.context === context) this.drop(job, error);
  }
}

const queues = { log: new Queue(), standardOutput: new Queue() };

const toStandardOutput = (bytes: Buffer): Promise<void> =>
  new Promise((resolve, reject) => process.stdout.write(bytes, (error) => (error ? reject(error) : resolve())));

/** Call it in `create`. The result prints the text of `count` events, and resolves when their source may go on. */
export function printer(context: Context, toLog: boolean): (text: Buffer, count: number) => Promise<void> {
  const queue = toLog ? queues.log : queues.standardOutput;
  const write = toLog ? (bytes: Buffer) => context.log.write(bytes) : toStandardOutput;
  // The queue outlives a reload.
  context.onStop(() => context.reloading || queue.drain());
  context.onClose(() => context.reloading || queue.abandon(context));
  return (text, count) => new Promise((done) => queue.add({ text, count, context, write, done }));
}
