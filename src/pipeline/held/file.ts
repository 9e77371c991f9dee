// Keeps batches on disk until they are released. All that is kept in one turn shares a write and a sync.
import { readFile } from "node:fs/promises";
import { setImmediate as nextTurn } from "node:timers/promises";
import { disk, type OpenFile, replaceFile, unlessMissing, type WriteOptions, writeAll } from "../../buffer/disk.js";
import type { Logger } from "../../log/logger.js";
import type { Kept } from "../../plugin/context.js";
import { HEADER, type HeldBatch, keepRecord, readRecords, releaseRecord } from "./records.js";

/** The file is written anew once this much of it, and more than half, is released. */
const MOST_WASTE = 1 << 20;
const RETRY_MS = 250;

export class HeldFile {
  private readonly live = new Map<number, Buffer>();
  private liveBytes = 0;
  private lastId = 0;
  /** For each record that is not on disk yet, what tells its owner. */
  private readonly unwritten = new Map<number, () => void>();
  private released: number[] = [];
  /** Undefined when the file has to be written anew: at first, and after a failed write. */
  private file: OpenFile | undefined;
  private size = 0;
  private writing: Promise<void> | undefined;
  private retry: NodeJS.Timeout | undefined;
  private closed = false;

  constructor(
    readonly path: string,
    private readonly options: WriteOptions,
    private readonly log: Logger,
  ) {}

  /** What an earlier run left. It stays in the file until it is released. */
  async resume(): Promise<(HeldBatch & Kept)[]> {
    const { path } = this;
    const bytes = await unlessMissing(readFile(path));
    if (!bytes) return [];
    this.size = bytes.length;
    const { held, damaged } = readRecords(bytes, path);
    if (damaged > 0) this.log.warn("ignored the torn or damaged end of a file of held lines", { path, bytes: damaged });
    return held.map((each) => ({ ...each, ...this.keep(each) }));
  }

  keep(held: HeldBatch): Kept {
    const id = ++this.lastId;
    const record = keepRecord(id, held);
    const { length } = record;
    this.live.set(id, record);
    this.liveBytes += length;
    const written = new Promise<void>((resolve) => this.unwritten.set(id, resolve));
    this.schedule();
    return { written, size: length, release: () => this.release(id, length) };
  }

  private release(id: number, length: number): void {
    if (!this.live.delete(id)) return;
    this.liveBytes -= length;
    this.tell(id);
    this.released.push(id);
    this.schedule();
  }

  private tell(id: number): void {
    this.unwritten.get(id)?.();
    this.unwritten.delete(id);
  }

  private schedule(): void {
    if (!this.closed && !this.retry) this.writing ??= this.writeWaiting();
  }

  private async writeWaiting(): Promise<void> {
    try {
      do await nextTurn().then(() => this.write());
      while (this.unwritten.size + this.released.length > 0);
    } catch (error) {
      this.log.warn("could not write held lines to disk; their senders wait", { path: this.path, error });
      await this.closeFile();
      this.retry = setTimeout(() => {
        this.retry = undefined;
        this.schedule();
      }, RETRY_MS).unref();
    }
    this.writing = undefined;
  }

  private async write(): Promise<void> {
    const { file, live, released, options } = this;
    const ids = [...this.unwritten.keys()];
    this.released = [];
    if (file && this.size - this.liveBytes < Math.max(MOST_WASTE, this.liveBytes)) {
      const records = ids.map((id) => live.get(id) as Buffer);
      if (released.length > 0) records.push(releaseRecord(released));
      await writeAll(file, records, this.size);
      this.size += records.reduce((sum, { length }) => sum + length, 0);
      // A release that is lost only repeats its lines, so it can wait for a later sync.
      if (ids.length > 0 && options.sync) await file.datasync();
    } else {
      const content = Buffer.concat([HEADER, ...live.values()]);
      this.size = content.length;
      await this.closeFile();
      await replaceFile(this.path, content, options);
      this.file = await disk.open(this.path, "r+");
    }
    for (const id of ids) this.tell(id);
  }

  private async closeFile(): Promise<void> {
    const { file } = this;
    this.file = undefined;
    await file?.close().catch(() => {});
  }

  /** Removes the file, unless it has lines that no buffer took. */
  async close(): Promise<void> {
    const { path } = this;
    this.closed = true;
    await this.writing;
    clearTimeout(this.retry);
    try {
      if (this.live.size > 0) {
        await this.write();
        this.log.warn("held lines that no buffer took stay on disk for the next start", { path });
      } else if (this.size > 0) {
        await unlessMissing(disk.unlink(path));
      }
    } catch (error) {
      this.log.error("could not bring the file of held lines up to date", { path, error });
    }
    await this.closeFile();
  }
}
