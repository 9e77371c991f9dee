// Compresses and deletes an output's closed files. It keeps no state, so each sweep takes up what a crash left.
import type { Stats } from "node:fs";
import fs from "node:fs/promises";
import { dirname, join } from "node:path";
import type { Element, OutputContext } from "fluentd-ts/plugin";
import { disk, tryLockOnHost, unlessMissing } from "fluentd-ts/plugin/files";
import { compileStrftime, resolveZone } from "fluentd-ts/plugin/time";
import type { Turns } from "../turns.js";
import { compressClosed, DRAFT } from "./compress-closed.js";
import { type Limits, RETENTION } from "./limits.js";
import { othersFiles } from "./neighbours.js";
import type { Name, PathPattern } from "./path-pattern.js";

/** Without writes, files still grow old and time slices end. */
const IDLE_SWEEP_MS = 60_000;
/** A file is compressed only after this long without a write, since a writer elsewhere may have it open. */
const QUIET_MS = 2000;
/** A draft that has not grown for this long was left by a crash. */
const ABANDONED_MS = 60_000;
/** After looking at many files, the next sweep waits this many times as long as that took. */
const REST_FACTOR = 10;
const COMPRESSED = /\.(gz|zstd)$/;

interface Found extends Name {
  readonly path: string;
  readonly stat: Stats;
  /** Whether new events go there. */
  readonly isOpen: boolean;
}

const byName = new Intl.Collator("en", { numeric: true }).compare;
const newestFirst = (a: Found, b: Found): number => b.stat.mtimeMs - a.stat.mtimeMs || byName(b.path, a.path);

export class Retention {
  /** Both by `performance.now()`. */
  private dueAt = 0;
  private restUntil = 0;
  private hasNews = false;
  private sweeping: Promise<void> | undefined;
  private toldOfOthers = false;

  constructor(
    private readonly limits: Limits,
    private readonly pattern: PathPattern,
    private readonly turns: Turns,
    private readonly configuration: Element,
    private readonly context: OutputContext,
  ) {}

  start(): void {
    this.context.every(1, () => this.sweepIfDue());
    this.sweepIfDue();
  }

  /** Call it after each write, also after one that failed: a full disk may need a sweep most. */
  noteWrite(): void {
    this.hasNews = true;
    this.sweepIfDue();
  }

  async close(): Promise<void> {
    await this.sweeping;
    if (this.hasNews) await this.sweep();
  }

  private sweepIfDue(): void {
    const now = performance.now();
    if (this.sweeping || now < this.restUntil || !(this.hasNews || now >= this.dueAt)) return;
    this.sweeping = this.context.track(`sweeping ${this.pattern.root}`, this.sweep()).finally(() => {
      this.sweeping = undefined;
    });
  }

  private sweepWithin(ms: number): void {
    this.dueAt = Math.min(this.dueAt, performance.now() + ms);
  }

  /** Never rejects. */
  private async sweep(): Promise<void> {
    const { pattern, limits, context } = this;
    this.hasNews = false;
    this.dueAt = performance.now() + Math.min(IDLE_SWEEP_MS, (context.chunking.timekey ?? Infinity) * 1000);
    await this.attempt("could not look for old files", pattern.root, async () => {
      const root = await unlessMissing(fs.realpath(pattern.root));
      if (root === undefined) return;
      // One worker sweeps at a time, which only spares work.
      const release = await tryLockOnHost(join(root, `.sweep ${encodeURIComponent(pattern.source(""))}`));
      if (!release) return this.sweepWithin(0);
      try {
        const kept = await this.prune(await this.find(root), root);
        if (limits.rotate_compress) await this.compress(kept, limits.rotate_compress === "zstd" ? "zstd" : "gzip");
      } finally {
        await release();
      }
    });
  }

  /** One file that cannot be handled must not keep the others. */
  private async attempt(failure: string, path: string, work: () => Promise<unknown>): Promise<void> {
    await unlessMissing(work()).catch((error) => {
      if (error !== this.context.stopping.reason) this.context.log.warn(failure, { path, error });
    });
  }

  private openTest(): (name: Name) => boolean {
    const { timekey = 1, zone: zoneName } = this.context.chunking;
    const zone = resolveZone(zoneName);
    const now = Math.floor(Date.now() / 1000);
    const sliceStart = now - ((now + zone.offsetAt(now)) % timekey);
    const appends = this.limits.append && !this.pattern.hasChunkId;
    return ({ isRotated, isCompressed, times }) =>
      appends &&
      !isRotated &&
      !isCompressed &&
      [sliceStart, now].some((time) =>
        times.every(([format, text]) => compileStrftime(format, zone).text(time, 0) === text),
      );
  }

  /** The output's files, the newest first. Symlinks are not followed. */
  private async find(root: string): Promise<Found[]> {
    const { pattern, context } = this;
    const began = performance.now();
    const isOthers = await othersFiles(this.configuration, context.element, ["path", "append", ...RETENTION]);
    const isOpen = this.openTest();
    const found: Found[] = [];
    const look = async (folder: string, entry: string): Promise<void> => {
      const [, drafted] = DRAFT.exec(entry) ?? [];
      const name = pattern.parse(join(folder, drafted ?? entry));
      const path = join(root, folder, entry);
      if (!name || (entry.startsWith(".") && !drafted && pattern.hasEventData)) return;
      if (isOthers(path)) return this.spare(path);
      const stat = await fs.lstat(path);
      if (!drafted) found.push({ ...name, path, stat, isOpen: isOpen(name) });
      else if (Date.now() - stat.mtimeMs > ABANDONED_MS) await fs.unlink(path);
    };
    const walk = async (folder: string, depth: number): Promise<void> => {
      for (const entry of await fs.readdir(join(root, folder), { withFileTypes: true })) {
        const below = join(folder, entry.name);
        if (depth === 0 && entry.isFile()) await unlessMissing(look(folder, entry.name));
        // A folder that is closed to this user, such as lost+found, holds none of its files.
        else if (depth > 0 && entry.isDirectory()) await walk(below, depth - 1).catch(() => {});
      }
    };
    await walk("", pattern.depth);
    this.restUntil = performance.now() + Math.min(IDLE_SWEEP_MS, REST_FACTOR * (performance.now() - began));
    return found.sort(newestFirst);
  }

  private spare(path: string): void {
    if (this.toldOfOthers) return;
    this.toldOfOthers = true;
    this.context.log.info("files that may belong to a buffer or another plugin are left alone", { such_as: path });
  }

  /** Returns the files that stay. */
  private async prune(files: readonly Found[], root: string): Promise<Found[]> {
    const { max_files = Infinity, max_age = Infinity, max_total_size = Infinity } = this.limits;
    const closedIn = new Map<string, Set<string>>();
    let total = files.reduce((sum, { isOpen, stat }) => sum + (isOpen ? stat.size : 0), 0);
    const limitPassedBy = (file: Found): string | undefined => {
      const { isOpen, series, stat } = file;
      const lifeLeft = stat.mtimeMs + max_age * 1000 - Date.now();
      if (isOpen && !this.pattern.hasEventData) return undefined;
      if (lifeLeft < 0) return "max_age";
      this.sweepWithin(lifeLeft);
      if (isOpen) return undefined;
      // After a crash, a file may be there both plain and compressed.
      const closed = (closedIn.get(series) ?? new Set()).add(file.path.replace(COMPRESSED, ""));
      closedIn.set(series, closed);
      if (closed.size > max_files) return "max_files";
      total += stat.size;
      return total > max_total_size && file !== files[0] ? "max_total_size" : undefined;
    };
    const fates = files.map((file) => ({ file, limit: limitPassedBy(file) }));
    for (const { file, limit } of fates.toReversed()) {
      if (limit) await this.attempt("could not delete an old file", file.path, () => this.remove(file, limit, root));
    }
    return fates.filter(({ limit }) => !limit).map(({ file }) => file);
  }

  private async remove({ path, stat }: Found, limit: string, root: string): Promise<void> {
    await this.turns.take(path, async () => {
      const now = await fs.lstat(path);
      if (now.ino !== stat.ino || now.size !== stat.size) return this.sweepWithin(0);
      await disk.unlink(path);
      this.context.count("deleted_files");
      this.context.log.info("deleted an old file", { path, bytes: stat.size, limit });
    });
    // Folders of days and tags go with their last file. This ends at the first that is not empty.
    const removeFolders = async (): Promise<void> => {
      for (let folder = dirname(path); folder !== root; folder = dirname(folder)) await fs.rmdir(folder);
    };
    await removeFolders().catch(() => {});
  }

  private async compress(files: readonly Found[], codec: "gzip" | "zstd"): Promise<void> {
    const { context, turns } = this;
    const began = performance.now();
    for (const { path, stat, isOpen } of files.toReversed()) {
      if (isOpen || COMPRESSED.test(path) || context.stopping.aborted) continue;
      // A backlog of files to compress must not hold up the deleting.
      if (performance.now() - began > QUIET_MS) return this.sweepWithin(0);
      if (Math.abs(Date.now() - stat.mtimeMs) < QUIET_MS) {
        this.sweepWithin(QUIET_MS);
        continue;
      }
      await this.attempt("could not compress a closed file", path, async () => {
        const to = await compressClosed(path, codec, turns, context);
        if (to) context.log.info("compressed a closed file", { path, to });
      });
    }
  }
}
