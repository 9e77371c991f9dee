// Saves positions: both files whole and atomically, soon after a change but not too often.
import fs from "node:fs/promises";
import { dirname } from "node:path";
import zlib from "node:zlib";
import { type Context, codeOf, encodeText, KnownError, messageOf, StartError } from "fluentd-ts/plugin";
import { lockPath, makeFolder, unlessMissing } from "fluentd-ts/plugin/files";
import { formatIdentities, type TrackRecord } from "./identity-file.js";
import type { FileSystem } from "./io/file-system.js";
import { CLOCK_GRAIN_MS } from "./listing.js";
import { entryLine, unwatchedLine } from "./pos-file.js";
import { PositionFiles } from "./position-files.js";
import { readSavedPositions, type SavedPositions } from "./saved-positions.js";

/** Saves average one a second, and a few may come at once. A save costs more with each path, so many make them rarer. */
const SAVE_MS = { least: 1000, perPath: 50, usualMost: 2000 };
const SAVE_BURST = 8;
/** The positions of many files move within a moment, so a save waits for that. */
const GATHER_MS = { perPath: 2, most: 200 };
const KEPT_UNWATCHED = 100;

export class PositionStore {
  snapshot: () => TrackRecord[] = () => [];
  readonly interruptedRunStart: number | undefined;
  private runningSince: number | null = null;
  private saved: readonly TrackRecord[];
  private unwatched: string[] = [];
  /** Nothing is written before the saved files have been taken up. */
  private active = false;
  private dirty = true;
  private timer: NodeJS.Timeout | undefined;
  private saving: Promise<unknown> = Promise.resolve();
  /** Each save moves this on by its share of time. */
  private paidUntil = 0;
  private paths = 0;
  private readonly files: PositionFiles;

  private constructor(
    private readonly path: string,
    saved: SavedPositions,
    private readonly unlock: () => unknown,
    private byInode: boolean,
    private context: Context,
  ) {
    this.files = new PositionFiles(path, saved.modified);
    this.saved = saved.tracks;
    this.interruptedRunStart = saved.interruptedRunStart;
  }

  static async open(
    posFile: string,
    byInode: boolean,
    disk: FileSystem,
    context: Context,
  ): Promise<PositionStore | undefined> {
    let unlock: (() => unknown) | undefined;
    try {
      const stats = await unlessMissing(fs.stat(posFile));
      // A rename must never replace /dev/null.
      if (stats?.isCharacterDevice()) return undefined;
      if (stats && !stats.isFile()) throw new Error("it is not a regular file");
      await makeFolder(dirname(posFile), { mode: context.system.dir_permission, sync: context.system.fsync });
      const path = await disk.realPath(posFile);
      unlock = await lockPath(path);
      return new PositionStore(path, await readSavedPositions(path, byInode, context.log), unlock, byInode, context);
    } catch (error) {
      await unlock?.();
      throw error instanceof KnownError ? error : new StartError(`cannot use pos_file ${posFile}: ${messageOf(error)}`);
    }
  }

  /** Called by each input that takes the store over. */
  useFor(byInode: boolean, context: Context): void {
    this.byInode = byInode;
    this.context = context;
    this.runningSince ??= Date.now() - CLOCK_GRAIN_MS;
    this.dirty = true;
  }

  takeSaved(): readonly TrackRecord[] {
    const { saved } = this;
    this.saved = [];
    this.active = true;
    return saved;
  }

  private get interval(): number {
    const { least, perPath, usualMost } = SAVE_MS;
    return Math.max(least, Math.min(this.paths * perPath, usualMost), this.paths);
  }

  changed(): void {
    this.dirty = true;
    if (this.timer || !this.active) return;
    const gathering = Math.min(this.paths * GATHER_MS.perPath, GATHER_MS.most);
    const wait = this.paidUntil - performance.now() - SAVE_BURST * this.interval;
    this.timer = setTimeout(() => this.saveInBackground(), Math.max(gathering, wait)).unref();
  }

  /** Fluentd marks the entry of a vanished file instead of removing it; so do the latest few here. */
  unwatch(path: string, inode: bigint): void {
    this.unwatched = [...this.unwatched, unwatchedLine(path, inode)].slice(-KEPT_UNWATCHED);
    this.changed();
  }

  compact(): void {
    this.context.log.info("Clean up the pos file");
    if (this.unwatched.length > 0) this.changed();
    this.unwatched = [];
  }

  /** A full disk is no reason not to start: tailing may be what empties it. */
  async saveAtStart(): Promise<void> {
    try {
      await this.save();
    } catch (error) {
      if (codeOf(error) !== "ENOSPC" && codeOf(error) !== "EDQUOT") {
        throw new StartError(`cannot write pos_file ${this.path}: ${messageOf(error)}`);
      }
      this.failed(error);
    }
  }

  async saveAtClose(reloading: boolean): Promise<void> {
    // Receipts that the last flush settled reach their files first.
    await new Promise(setImmediate);
    if (!reloading) {
      this.runningSince = null;
      this.dirty = true;
    }
    await this.save().catch((error) => this.failed(error));
  }

  async close(): Promise<void> {
    if (this.runningSince !== null || this.dirty) await this.saveAtClose(false);
    this.active = false;
    clearTimeout(this.timer);
    await this.saving;
    await this.unlock();
  }

  private async saveInBackground(): Promise<void> {
    this.paidUntil = Math.max(this.paidUntil, performance.now()) + this.interval;
    await this.save().catch((error) => this.failed(error));
    this.timer = undefined;
    if (this.dirty) this.changed();
  }

  private failed(error: unknown): void {
    this.context.log.warn("cannot save positions, so a restart would repeat lines", { path: this.path, error });
    this.changed();
  }

  private save(): Promise<void> {
    const done = this.saving.then(() => this.context.track(`saving ${this.path}`, this.write()));
    this.saving = done.catch(() => {
      this.dirty = true;
    });
    return done;
  }

  private async write(): Promise<void> {
    if (!this.dirty || !this.active) return;
    this.dirty = false;
    const tracks = this.snapshot();
    this.paths = tracks.length;
    const entries = tracks.flatMap(({ path, files }) =>
      files
        .slice(this.byInode ? 0 : -1)
        .filter(({ inode }) => inode !== 0n)
        .map(({ position, inode }) => entryLine({ path, position, inode })),
    );
    const positions = encodeText([...this.unwatched, ...entries].join(""));
    const { runningSince } = this;
    const posCrc = zlib.crc32(positions);
    // Both are made before anything is awaited, so that they tell of the same moment.
    const identities = formatIdentities({ posCrc, replaces: this.files.modified, runningSince, tracks });
    await this.files.write(Buffer.from(identities), positions, this.context);
  }
}
