// How much an output's backup folder holds, and the limit on that.
import fs from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { eachAtOnce } from "./bulk.js";
import { disk, unlessMissing } from "./disk.js";
import { decodeMeta } from "./file/meta.js";
import type { BufferHost } from "./host.js";

/** Where a backup file's chunk key and checksum are noted. Hidden, so that the folder lists as Fluentd's does. */
export const hiddenMeta = (path: string): string => join(dirname(path), `.${basename(path)}.meta`);

/** A backup file, which `buffer replay` may have marked. */
const BACKUP = /^([0-9a-f]{32})\.log(?:\.(?:\d+-)?(?:partly-)?replayed)?$/;
const EVACUATED = /\.[bq]([0-9a-f]{32})/;

interface Saved {
  readonly id: string;
  readonly path: string;
  /** The chunk and its .meta as they were in a file buffer. */
  readonly copies: string[];
  size: number;
  savedAt: number;
}

const namesIn = async (folder: string): Promise<string[]> => (await unlessMissing(fs.readdir(folder))) ?? [];

export class BackupUsage {
  bytes = 0;
  files = 0;
  /** By file name. A backup file changes only through `adding`, so it is measured once. */
  private known = new Map<string, Saved>();
  private readonly changed = new Set<string>();
  private measuredAt: number | undefined;
  private last: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly folder: string,
    private readonly evacuated: string,
    private readonly limit: number | undefined,
    private readonly host: BufferHost,
  ) {}

  private inTurn(work: () => Promise<void>): Promise<void> {
    const turn = this.last.then(work);
    this.last = turn.catch(() => {});
    return turn;
  }

  /** Runs `save`, which writes the files of these chunks, and then keeps the limit. */
  adding(ids: readonly string[], save: () => Promise<void>): Promise<void> {
    const { limit, folder: path } = this;
    const add = (): Promise<void> =>
      save().finally(() => {
        for (const id of ids) this.changed.add(id);
      });
    if (limit === undefined) return add();
    // One at a time, so that no file is discarded while it is written.
    return this.inTurn(async () => {
      await add();
      await this.prune(limit).catch((error) => this.host.log.warn("could not keep backup_limit_size", { path, error }));
    });
  }

  /** Brings `bytes` and `files` up to date. A folder that cannot be read leaves them as they are. */
  refresh(): Promise<void> {
    return this.inTurn(() => this.measure()).catch(() => {});
  }

  private async measure(): Promise<void> {
    const modified = (await unlessMissing(fs.stat(this.folder)))?.mtimeMs;
    if (modified === this.measuredAt && this.changed.size === 0) return;
    const changed = new Set(this.changed);
    this.changed.clear();
    const present = new Map<string, Saved>();
    const fresh = new Map<string, Saved>();
    for (const name of await namesIn(this.folder)) {
      const [, id] = BACKUP.exec(name) ?? [];
      if (id === undefined) continue;
      const known = changed.has(id) ? undefined : this.known.get(name);
      const saved = known ?? { id, path: join(this.folder, name), copies: [], size: 0, savedAt: 0 };
      present.set(name, saved);
      if (!known) fresh.set(id, saved);
    }
    for (const name of fresh.size > 0 ? await namesIn(this.evacuated) : []) {
      fresh.get(EVACUATED.exec(name)?.[1] ?? "")?.copies.push(join(this.evacuated, name));
    }
    await eachAtOnce([...fresh.values()], async (saved) => {
      for (const path of [saved.path, ...saved.copies]) {
        const stat = await unlessMissing(fs.stat(path));
        saved.size += stat?.size ?? 0;
        saved.savedAt ||= stat?.mtimeMs ?? 0;
      }
    });
    this.known = present;
    this.measuredAt = modified;
    this.files = present.size;
    this.bytes = 0;
    for (const { size } of present.values()) this.bytes += size;
  }

  /** Discards what was saved first. The newest file stays, however large it is. */
  private async prune(limit: number): Promise<void> {
    await this.measure();
    if (this.bytes <= limit) return;
    const oldestFirst = [...this.known.values()].sort((a, b) => a.savedAt - b.savedAt || (a.id < b.id ? -1 : 1));
    const excess: Saved[] = [];
    for (let over = this.bytes - limit; over > 0 && excess.length < oldestFirst.length - 1; ) {
      over -= oldestFirst[excess.length].size;
      excess.push(oldestFirst[excess.length]);
    }
    const gone = { files: 0, bytes: 0, events: 0, files_of_unknown_count: 0 };
    let error: unknown;
    await eachAtOnce(excess, (saved) =>
      this.discard(saved).then(
        (events) => {
          gone.files++;
          gone.bytes += saved.size;
          if (events === undefined) gone.files_of_unknown_count++;
          else gone.events += events;
        },
        (cause) => (error = cause),
      ),
    );
    if (gone.files > 0) {
      this.host.count("backup_discarded_records", gone.events);
      const path = excess.length === 1 ? excess[0].path : this.folder;
      this.host.log.warn("discarded the oldest backup files (limit: backup_limit_size)", { path, ...gone });
    }
    if (error) throw error;
  }

  /** Returns how many undelivered events the file held, which only its .meta tells. */
  private async discard({ path, copies, size }: Saved): Promise<number | undefined> {
    const meta = await unlessMissing(fs.readFile(hiddenMeta(path)));
    const count = /[.\d]-?replayed$/.test(path) ? 0 : meta && decodeMeta(meta, hiddenMeta(path))?.count;
    for (const file of [...copies, path, hiddenMeta(path)]) await unlessMissing(disk.unlink(file));
    this.known.delete(basename(path));
    this.bytes -= size;
    this.files--;
    return count;
  }
}
