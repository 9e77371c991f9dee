// A thread that makes many system calls for one message. On Node's thread pool, waking a thread for each call costs
// ten times the call. The thread takes 10 MiB, so it runs only while large batches keep coming.
import type { Worker } from "node:worker_threads";
import type { Block, Span } from "./file-system.js";

/** Fewer calls than this are not worth a message. */
const SMALLEST_BATCH = 4;
/** The thread starts after `batches` of `calls` or more within `ms`, and ends once that has not happened for `idleMs`. */
const DEMAND = { calls: 24, batches: 6, ms: 20_000, idleMs: 60_000 };

/** The fields of a file's status, in the order in which they are sent. */
export const STAT_FIELDS = ["dev", "ino", "mode", "nlink", "size", "mtimeNs", "ctimeNs", "birthtimeNs"] as const;

/** The code and message of each call that failed, by its index. */
type Failures = Map<number, { code: string; message: string }>;

// The thread's program is text, so that it loads no module and runs the same from a build and from the sources.
const PROGRAM = `
const fs = require("node:fs");
const { parentPort, workerData: fields } = require("node:worker_threads");

function each(count, failures, call) {
  for (let i = 0; i < count; i++) {
    try {
      call(i);
    } catch ({ code, message }) {
      failures.set(i, { code, message });
    }
  }
}

parentPort.on("message", ({ paths, spans, memory }) => {
  const failures = new Map();
  if (paths) {
    const rows = new BigInt64Array(paths.length * fields.length);
    each(paths.length, failures, (i) => {
      const path = typeof paths[i] === "string" ? paths[i] : Buffer.from(paths[i]);
      const stats = fs.statSync(path, { bigint: true, throwIfNoEntry: false });
      if (stats) for (let f = 0; f < fields.length; f++) rows[i * fields.length + f] = stats[fields[f]];
    });
    return parentPort.postMessage({ rows, failures });
  }
  const block = new Uint8Array(memory);
  const sizes = new Uint32Array(spans.length / 3);
  let start = 0;
  each(sizes.length, failures, (i) => {
    const size = spans[3 * i + 2];
    start += size;
    sizes[i] = fs.readSync(spans[3 * i], block, start - size, size, spans[3 * i + 1]);
  });
  parentPort.postMessage({ sizes, failures, memory }, [memory]);
});
`;

class BatchThread {
  private worker: Worker | undefined;
  private online = false;
  /** Set for good where threads cannot run. */
  private broken = false;
  private pending: { resolve(answer: unknown): void; reject(error: unknown): void } | undefined;
  private readonly largeBatches: number[] = [];
  private retirement: NodeJS.Timeout | undefined;

  /** Whether it takes a batch now. One that is busy, as on a mount that hangs, leaves the others to the thread pool. */
  takes(calls: number): boolean {
    if (calls >= DEMAND.calls) this.noteDemand();
    return this.online && !this.pending && calls >= SMALLEST_BATCH;
  }

  /** A row of STAT_FIELDS for each path, all zeros where there is no file. */
  stat(paths: readonly (string | Buffer)[]): Promise<{ rows: BigInt64Array; failures: Failures }> {
    return this.ask({ paths }, []);
  }

  async read(list: readonly Span[], block: Block): Promise<{ sizes: Uint32Array; failures: Failures }> {
    const spans = new Float64Array(3 * list.length);
    for (let i = 0; i < list.length; i++) {
      spans[3 * i] = list[i].fd;
      spans[3 * i + 1] = list[i].at;
      spans[3 * i + 2] = list[i].size;
    }
    const { memory } = block;
    const answer = await this.ask<{ sizes: Uint32Array; failures: Failures } & Block>({ spans, memory }, [memory]);
    block.memory = answer.memory;
    return answer;
  }

  private ask<T>(message: object, transfer: ArrayBuffer[]): Promise<T> {
    return new Promise((resolve, reject) => {
      this.pending = { resolve: resolve as (answer: unknown) => void, reject };
      this.worker?.postMessage(message, transfer);
    });
  }

  private noteDemand(): void {
    const now = performance.now();
    if (this.largeBatches.push(now) < DEMAND.batches || now - (this.largeBatches.shift() ?? 0) > DEMAND.ms) return;
    if (!this.worker && !this.broken) this.start();
    this.retirement ??= setTimeout(() => this.retire(), DEMAND.idleMs).unref();
    this.retirement.refresh();
  }

  private start(): void {
    const fail = (error: unknown): void => {
      this.broken = true;
      this.online = false;
      this.pending?.reject(error);
    };
    try {
      const { Worker } = process.getBuiltinModule("node:worker_threads");
      const resourceLimits = { maxYoungGenerationSizeMb: 2 };
      this.worker = new Worker(PROGRAM, { eval: true, workerData: STAT_FIELDS, execArgv: [], env: {}, resourceLimits });
    } catch (error) {
      fail(error);
      return;
    }
    this.worker.on("error", fail).on("online", () => {
      this.online = true;
    });
    this.worker.on("message", (answer) => {
      const { pending } = this;
      this.pending = undefined;
      pending?.resolve(answer);
    });
    this.worker.unref();
  }

  private retire(): void {
    if (this.pending) {
      this.retirement?.refresh();
      return;
    }
    void this.worker?.terminate();
    this.worker = undefined;
    this.retirement = undefined;
    this.online = false;
  }
}

/** All tail inputs of a process share it. */
export const batchThread = new BatchThread();
