// Writes many small files on a thread of its own. Through Node's pool, each file costs three times as much.
import { Worker } from "node:worker_threads";
import { disk, withFile, writeAll } from "./disk.js";

export type SmallFile = readonly [path: string, bytes: Buffer];

const PROGRAM = `
const fs = require("node:fs");
const { parentPort, workerData: mode } = require("node:worker_threads");
parentPort.on("message", ({ paths, sizes, bytes }) => {
  let at = 0;
  const write = (path, i) => {
    try {
      fs.writeFileSync(path, bytes.subarray(at, (at += sizes[i])), { mode });
    } catch (error) {
      try { fs.unlinkSync(path); } catch {}
      return error;
    }
  };
  parentPort.postMessage(paths.map(write));
});`;

/** Fewer files are not worth the start of a thread. */
const MANY = 500;

class FileThread {
  private readonly worker: Worker;
  private readonly waiting: { resolve(errors: unknown[]): void; reject(error: unknown): void }[] = [];
  private failure: unknown;

  constructor(mode: number) {
    this.worker = new Worker(PROGRAM, { eval: true, execArgv: [], workerData: mode });
    // Answers that led straight to more work would keep the event loop from its timers.
    this.worker.on("message", (errors) => setImmediate(() => this.waiting.shift()?.resolve(errors)));
    this.worker.on("error", (error) => {
      this.failure = error;
      for (const { reject } of this.waiting.splice(0)) reject(error);
    });
  }

  write(files: readonly SmallFile[]): Promise<unknown[]> {
    if (this.failure) return Promise.reject(this.failure);
    const contents = files.map(([, bytes]) => bytes);
    const sizes = contents.map(({ length }) => length);
    this.worker.postMessage({ paths: files.map(([path]) => path), sizes, bytes: Buffer.concat(contents) });
    return new Promise((resolve, reject) => this.waiting.push({ resolve, reject }));
  }

  close(): void {
    void this.worker.terminate();
  }
}

export class SmallFileWriter {
  private readonly thread: FileThread | undefined;

  constructor(
    private readonly mode: number,
    expected: number,
  ) {
    try {
      if (expected >= MANY) this.thread = new FileThread(mode);
    } catch {
      // At the limit of threads, the pool has to do.
    }
  }

  /** Gives each file's error, or undefined. Nothing is synced, and a file that could not be written is removed. */
  async write(files: readonly SmallFile[]): Promise<unknown[]> {
    const byThread = await this.thread?.write(files).catch(() => undefined);
    if (byThread) return byThread;
    const errors: unknown[] = [];
    for (const [path, bytes] of files) {
      try {
        await withFile(disk.open(path, "w", this.mode), (file) => writeAll(file, [bytes], 0));
        errors.push(undefined);
      } catch (error) {
        await disk.unlink(path).catch(() => {});
        errors.push(error);
      }
    }
    return errors;
  }

  close(): void {
    this.thread?.close();
  }
}
