import fs from "node:fs";
import { dirname } from "node:path";
import { promisify } from "node:util";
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

/** Lines held for a file that takes none, as on a hung mount. */
const MAX_WAITING_BYTES = 4 << 20;

const [fstat, open, close, append] = [
  promisify(fs.fstat),
  promisify(fs.open),
  promisify(fs.close),
  promisify(fs.appendFile),
] as const;
const statOf = (path: string): Promise<fs.Stats | undefined> => fs.promises.stat(path).catch(() => undefined);

/** A log file, rotated to the names that Ruby's Logger gives. Once it is open, it never blocks the event loop. */
export class LogFile implements Destination {
  private descriptor: number;
  private readonly rotates: boolean;
  private readonly timer: NodeJS.Timeout | undefined;
  /** A time in the period that the open file covers. */
  private covers: Date;
  /** The last of the steps, which run one after another. */
  private last: Promise<unknown> = Promise.resolve();
  private steps = 0;
  /** The lines of the last step, until that begins. */
  private lines: string[] | undefined;
  private waiting = 0;
  private failing = false;
  private lost = 0;

  constructor(private readonly options: LogFileOptions) {
    try {
      fs.mkdirSync(dirname(options.path), this.folderOptions);
      this.descriptor = fs.openSync(options.path, "a", 0o644);
    } catch (error) {
      throw new StartError(`cannot open the log file ${options.path}: ${messageOf(error)}`);
    }
    this.covers = fs.fstatSync(this.descriptor).mtime;
    this.rotates = options.rotateAge !== undefined || options.rotateSize !== undefined;
    // A supervisor writes little itself, so it also looks between its writes.
    if (this.rotates && !options.follower)
      this.timer = setInterval(() => this.steps === 0 && this.inTurn(() => this.keepCurrent()), 1000).unref();
  }

  private get folderOptions(): fs.MakeDirectoryOptions {
    return { recursive: true, mode: this.options.dirMode ?? 0o755 };
  }

  private inTurn(step: () => Promise<void>): Promise<void> {
    const done = this.last.then(step);
    const end = (): number => this.steps--;
    this.steps++;
    this.last = done.then(end, end);
    this.lines = undefined;
    return done;
  }

  writeLine(line: string): boolean {
    if (this.waiting > MAX_WAITING_BYTES) return false;
    this.waiting += line.length;
    if (this.lines) {
      this.lines.push(line);
    } else {
      const lines = [line];
      void this.inTurn(() => this.writeLines(lines));
      this.lines = lines;
    }
    return true;
  }

  private async writeLines(lines: string[]): Promise<void> {
    if (this.lines === lines) this.lines = undefined;
    // A file that rotates may be due after any line.
    for (const group of this.rotates ? lines.map((line) => [line]) : [lines]) {
      const text = group.join("");
      this.failing = await this.append(text).then(
        () => false,
        () => true,
      );
      if (this.failing) this.lost += group.length;
      this.waiting -= text.length;
    }
  }

  takeLost(): number {
    const lost = this.failing ? 0 : this.lost;
    this.lost -= lost;
    return lost;
  }

  write(bytes: Uint8Array): Promise<void> {
    return this.inTurn(() => this.append(bytes));
  }

  private async append(data: string | Uint8Array): Promise<void> {
    if (this.rotates) await this.keepCurrent();
    await append(this.descriptor, data);
  }

  reopen(): Promise<void> {
    return this.inTurn(() => this.openAgain());
  }

  private async openAgain(): Promise<void> {
    const { descriptor, options } = this;
    await fs.promises.mkdir(dirname(options.path), this.folderOptions);
    this.descriptor = await open(options.path, "a", 0o644);
    await close(descriptor);
  }

  private async keepCurrent(): Promise<void> {
    try {
      const held = await fstat(this.descriptor);
      const moved = (await statOf(this.options.path))?.ino !== held.ino;
      if (moved || (!this.options.follower && held.isFile() && (await this.rotate(held.size)))) await this.openAgain();
    } catch {
      // The open file still takes lines, and the next one tries again.
    }
  }

  /** Returns whether the file was due and has been moved away. */
  private async rotate(size: number): Promise<boolean> {
    const { path, rotateAge = DEFAULT_GENERATIONS, rotateSize = DEFAULT_SIZE } = this.options;
    const { rename } = fs.promises;
    if (typeof rotateAge === "number") {
      if (rotateAge <= 0 || size <= rotateSize) return false;
      for (let index = rotateAge - 3; index >= 0; index--) {
        if (await statOf(`${path}.${index}`)) await rename(`${path}.${index}`, `${path}.${index + 1}`);
      }
      await rename(path, `${path}.0`);
      return true;
    }
    const end = periodEnd(rotateAge, this.covers);
    if (periodEnd(rotateAge, new Date()) <= end) return false;
    let name = `${path}.${end}`;
    for (let index = 1; await statOf(name); index++) name = `${path}.${end}.${index}`;
    await rename(path, name);
    this.covers = new Date();
    return true;
  }

  async drained(): Promise<void> {
    while (this.steps > 0) await this.last;
  }

  close(): void {
    clearInterval(this.timer);
    this.inTurn(() => close(this.descriptor)).catch(() => {});
  }
}
