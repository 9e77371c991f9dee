// Keeps the open files within a limit. A closed file is found again by its identity.
import fs from "node:fs";
import type { Context } from "fluentd-ts/plugin";
import { isShortage } from "./file-system.js";
import { GzipSource } from "./gzip-source.js";
import { openSample, type Sample } from "./identity.js";
import type { TailedFile } from "./tailed-file.js";

export type OpenSample = Sample & { readonly fd: number };

function defaultLimit(): number {
  try {
    const [, soft = 1024] = /^Max open files\s+(\d+)/m.exec(fs.readFileSync("/proc/self/limits", "latin1")) ?? [];
    return Math.ceil(Number(soft) / 4);
  } catch {
    return 256; // There is no /proc outside Linux.
  }
}

export function closeFile(file: TailedFile): void {
  const { fd } = file;
  file.archive?.close();
  file.archive = undefined;
  file.fd = -1;
  if (fd >= 0) fs.closeSync(fd);
}

export class Descriptors {
  /** The least recently read first. */
  private readonly files: Set<TailedFile>;
  private readonly limit: number;
  private limitReported = false;

  constructor(
    limit: number | undefined,
    inherited: TailedFile[],
    private readonly context: Context,
  ) {
    this.limit = limit ?? defaultLimit();
    this.files = new Set(inherited.filter((file) => file.fd >= 0));
  }

  /** Opens a path, for `attach` or `discard`. */
  open(path: string): OpenSample | undefined {
    if (this.files.size >= this.limit) this.shed(this.limit - 1);
    return this.withRoom(() => openSample(path));
  }

  /** Runs `work` again with fewer files open, if the process has run out of descriptors. */
  withRoom<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      if (!isShortage(error) || this.files.size === 0) throw error;
      this.shed(this.files.size >> 1);
      return work();
    }
  }

  attach(file: TailedFile, { fd, first, compressed }: OpenSample): void {
    this.close(file);
    file.fd = fd;
    if (compressed) file.archive = new GzipSource(fd, () => file.wake());
    file.learn(first);
    this.files.add(file);
    this.context.count("opened_file_count");
  }

  discard(sample: OpenSample | undefined): void {
    if (sample) fs.closeSync(sample.fd);
  }

  touch(file: TailedFile): void {
    if (this.files.delete(file)) this.files.add(file);
  }

  close(file: TailedFile): void {
    if (!this.files.delete(file)) return;
    closeFile(file);
    this.context.count("closed_file_count");
  }

  /** A rotated file may have no name left to be found by, so those go only at twice the limit. */
  private shed(keep: number): void {
    const evict = (downTo: number, may: (file: TailedFile) => boolean): void => {
      for (const file of this.files) {
        if (this.files.size <= downTo) break;
        if (!may(file)) continue;
        this.close(file);
        this.context.count("evicted_file_count");
      }
    };
    evict(keep, ({ state }) => state === "current");
    evict(2 * keep + 1, () => true);
    if (this.limitReported) return;
    this.limitReported = true;
    this.context.log.warn("too many tailed files to keep open, so quiet ones are closed until they change", {
      max_open_files: this.limit,
    });
  }
}
