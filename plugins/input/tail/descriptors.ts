// Keeps the open files within a limit. A closed file is found again by its identity.
import { readFileSync } from "node:fs";
import type { Context } from "fluentd-ts/plugin";
import { detectMark } from "./encodings.js";
import { isShortage } from "./io/file-system.js";
import { OpenFile } from "./io/open-file.js";
import type { Ledger } from "./ledger.js";
import type { TailedFile } from "./tailed-file.js";

function processLimit(): number {
  try {
    const [, soft = 1024] = /^Max open files\s+(\d+)/m.exec(readFileSync("/proc/self/limits", "latin1")) ?? [];
    return Number(soft);
  } catch {
    return 1024; // There is no /proc outside Linux.
  }
}

export class Descriptors {
  private readonly files: Set<TailedFile>;
  private readonly limit: number;
  private limitReported = false;

  constructor(
    limit: number | undefined,
    private readonly ledger: Ledger,
    private readonly context: Context,
  ) {
    const most = processLimit();
    // With all the descriptors here, no output could open a file or a connection.
    this.limit = Math.ceil(Math.min(limit ?? most / 4, most / 2));
    this.files = ledger.open;
  }

  /** Opens a path. The caller attaches or closes it. */
  open(path: string): Promise<OpenFile | undefined> {
    return this.withRoom(() => OpenFile.at(path, this.ledger.disk));
  }

  /** Runs `work` again with fewer files open, if the process has run out of descriptors. */
  async withRoom<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      if (!isShortage(error) || this.files.size === 0) throw error;
      this.shed(this.files.size >> 1);
      return work();
    }
  }

  attach(file: TailedFile, handle: OpenFile): void {
    this.close(file);
    if (this.files.size >= this.limit) this.shed(this.limit - 1);
    file.handle = handle;
    file.device = handle.stats.dev;
    file.birth = handle.stats.birth;
    file.mark = detectMark(handle.first);
    this.files.add(file);
    this.context.count("opened_file_count");
  }

  touch(file: TailedFile): void {
    if (this.files.size > this.limit / 2 && this.files.delete(file)) this.files.add(file);
  }

  close(file: TailedFile): void {
    file.handle?.close();
    this.detach(file);
  }

  /** Leaves the handle open, for another file to take. */
  detach(file: TailedFile): void {
    if (!this.files.delete(file)) return;
    file.handle = undefined;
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
