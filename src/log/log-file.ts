import fs from "node:fs";
import { dirname } from "node:path";
import type { Destination } from "./destination.js";
import { messageOf, StartError } from "./errors.js";

export const ROTATION_PERIODS = ["daily", "weekly", "monthly"] as const;
export type RotationPeriod = (typeof ROTATION_PERIODS)[number];

export interface LogFileOptions {
  readonly path: string;
  /** A period, or how many files are kept, the current one among them. */
  readonly rotateAge?: RotationPeriod | number;
  readonly rotateSize?: number;
  /** Set in a worker: the supervisor rotates, and workers move on to the new file. */
  readonly follower?: boolean;
  readonly dirMode?: number;
}

const DEFAULT_GENERATIONS = 7;
const DEFAULT_SIZE = 2 ** 20;

/** The last day of the period that holds `time`, as YYYYMMDD in local time. Weeks end on Saturday. */
function periodEnd(period: RotationPeriod, time: Date): string {
  const end = new Date(time);
  if (period === "weekly") end.setDate(end.getDate() + 6 - end.getDay());
  if (period === "monthly") end.setMonth(end.getMonth() + 1, 0);
  return String(end.getFullYear() * 10000 + (end.getMonth() + 1) * 100 + end.getDate());
}

/** A log file, rotated to the names that Ruby's Logger gives. */
export class LogFile implements Destination {
  private descriptor: number;
  private readonly rotates: boolean;
  private readonly timer: NodeJS.Timeout | undefined;
  /** A time in the period that the open file covers. */
  private covers: Date;

  constructor(private readonly options: LogFileOptions) {
    try {
      this.descriptor = this.open();
    } catch (error) {
      throw new StartError(`cannot open the log file ${options.path}: ${messageOf(error)}`);
    }
    this.covers = fs.fstatSync(this.descriptor).mtime;
    this.rotates = options.rotateAge !== undefined || options.rotateSize !== undefined;
    // A supervisor writes little itself, so it also looks between its writes.
    if (this.rotates && !options.follower) this.timer = setInterval(() => this.keepCurrent(), 1000).unref();
  }

  private open(): number {
    fs.mkdirSync(dirname(this.options.path), { recursive: true, mode: this.options.dirMode ?? 0o755 });
    return fs.openSync(this.options.path, "a", 0o644);
  }

  writeLine(line: string): boolean {
    try {
      this.append(line);
      return true;
    } catch {
      return false;
    }
  }

  async write(bytes: Uint8Array): Promise<void> {
    this.append(bytes);
  }

  private append(data: string | Uint8Array): void {
    if (this.rotates) this.keepCurrent();
    fs.appendFileSync(this.descriptor, data);
  }

  reopen(): void {
    const descriptor = this.open();
    fs.closeSync(this.descriptor);
    this.descriptor = descriptor;
  }

  private keepCurrent(): void {
    try {
      const open = fs.fstatSync(this.descriptor);
      const moved = fs.statSync(this.options.path, { throwIfNoEntry: false })?.ino !== open.ino;
      if (moved || (!this.options.follower && open.isFile() && this.rotate(open.size))) this.reopen();
    } catch {
      // The open file still takes lines, and the next one tries again.
    }
  }

  /** Returns whether the file was due and has been moved away. */
  private rotate(size: number): boolean {
    const { path, rotateAge = DEFAULT_GENERATIONS, rotateSize = DEFAULT_SIZE } = this.options;
    if (typeof rotateAge === "number") {
      if (rotateAge <= 0 || size <= rotateSize) return false;
      for (let index = rotateAge - 3; index >= 0; index--) {
        if (fs.existsSync(`${path}.${index}`)) fs.renameSync(`${path}.${index}`, `${path}.${index + 1}`);
      }
      fs.renameSync(path, `${path}.0`);
      return true;
    }
    const end = periodEnd(rotateAge, this.covers);
    if (periodEnd(rotateAge, new Date()) <= end) return false;
    let name = `${path}.${end}`;
    for (let index = 1; fs.existsSync(name); index++) name = `${path}.${end}.${index}`;
    fs.renameSync(path, name);
    this.covers = new Date();
    return true;
  }

  async drained(): Promise<void> {}

  close(): void {
    clearInterval(this.timer);
    fs.closeSync(this.descriptor);
  }
}
