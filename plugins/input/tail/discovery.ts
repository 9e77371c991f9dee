// Decides which paths are followed: it expands `path`, and gives up tracks that are finished.
import type { Context } from "fluentd-ts/plugin";
import type { Descriptors } from "./descriptors.js";
import type { Stats } from "./io/file-system.js";
import type { Ledger } from "./ledger.js";
import type { Settings } from "./params.js";
import type { PathPatterns, Selection } from "./paths.js";
import type { Rotation } from "./rotation.js";
import type { TailedFile } from "./tailed-file.js";
import type { Track } from "./track.js";
import type { Tracker } from "./tracker.js";

/** A file that has ended stays open this long, in case its lines have to be read again. */
const RELEASE_MS = 2000;

export class Discovery {
  private started = false;

  constructor(
    private readonly patterns: PathPatterns,
    private readonly ledger: Ledger,
    private readonly tracker: Tracker,
    private readonly rotation: Rotation,
    private readonly descriptors: Descriptors,
    private readonly settings: Settings,
    private readonly context: Context,
  ) {}

  /** Takes up the saved files, but for those that the configuration no longer asks for. */
  restore(): void {
    const wanted = this.patterns.ever();
    for (const { path, files, past } of this.ledger.store?.takeSaved() ?? []) {
      // With follow_inodes, a file may have been renamed to a path that is followed.
      if (!wanted.matches(path) && !this.settings.follow_inodes) continue;
      const track = this.ledger.track(path, past);
      if (files.length > 0) track.predecessor = undefined;
      for (const record of files) {
        const file = this.ledger.add(track, record);
        if (record === files.at(-1) && record.inode !== 0n && wanted.matches(path)) continue;
        this.rotation.awaitLateWrites(file);
        if (!wanted.matches(path)) file.location = undefined;
        else if (record === files.at(-1)) Object.assign(track, { predecessor: file, unsearched: true });
      }
    }
  }

  /** `routine` is false for a refresh that a hint brought forward, which leaves known paths alone. */
  async refresh(routine: boolean): Promise<Selection> {
    const { ledger } = this;
    const selection = this.patterns.now();
    const listed = new Set(await this.descriptors.withRoom(() => selection.list(ledger.disk)));
    const { log } = this.context;
    if (routine && log.enabled("debug")) {
      log.debug(`tailing paths: target = ${[...listed].join()} | existing = ${[...ledger.tracks.keys()].join()}`);
    }
    for (const track of ledger.tracks.values()) {
      track.selected = listed.has(track.path) || selection.matches(track.path);
      if (track.files.length === 0 && !listed.has(track.path)) ledger.drop(track);
    }
    ledger.forgetAbsent(Date.now() - this.settings.keep_missing_for * 1000);
    if (routine) await this.review([...ledger.tracks.values()], selection);
    const added = [...listed].filter((path) => !ledger.tracks.has(path)).map((path) => ledger.track(path));
    await this.add(added, selection);
    this.rotation.missed.clear();
    ledger.selection = selection;
    this.started = true;
    return selection;
  }

  /** Closes the track's files that have ended, and forgets those whose last lines are safe. */
  prune(track: Track, now: number): void {
    for (const file of track.files) {
      if (file.state !== "ended") continue;
      if (file.delivery.settled && file.leftover.consumed === file.offset) this.forget(file);
      else if (file.handle && file.delivery.unaccepted === 0) this.release(file, now);
    }
  }

  /** An open file keeps its disk space. The lines of a deleted one can no longer be read again, so they go out now. */
  private release(file: TailedFile, now: number): void {
    if (file.deleted) this.context.buffers.flushEarly(file);
    if (now - file.closesAt >= RELEASE_MS) this.descriptors.close(file);
  }

  private forget(file: TailedFile): void {
    const { track, inode } = file;
    if (file.size > file.offset) {
      this.context.log.warn("a tailed file is gone before it was read to its end", {
        path: track.path,
        unread_bytes: file.size - file.offset,
      });
      this.context.count("lost_bytes", file.size - file.offset);
    }
    this.descriptors.close(file);
    track.retire(file);
    this.ledger.remove(file);
    if (track.files.length === 0 || this.settings.follow_inodes) this.ledger.store?.unwatch(track.path, inode);
  }

  private async review(tracks: Track[], selection: Selection): Promise<void> {
    for (const track of tracks) {
      if (!this.settings.ignore_repeated_permission_error && !track.dormant) track.reported = false;
    }
    // A stale file keeps its position, so that a later write does not bring all of it again.
    await this.markStale(tracks, selection);
    // Fluentd's pos_file does not say where links lead.
    for (const file of this.started ? [] : this.ledger.files()) {
      file.origin ||= await this.ledger.disk.realPath(file.track.path);
    }
    const followed = new Map(tracks.map((track) => [track, track.current]));
    await this.tracker.check(tracks.filter((track) => !track.dormant || track.current));
    if (this.started) return;
    for (const [track, current] of followed) {
      await this.tracker.checkContent(track);
      if (current && current === track.current && !track.dormant)
        this.context.log.info(`following tail of ${track.path}`);
    }
  }

  private async add(added: Track[], selection: Selection): Promise<void> {
    await this.markStale(added, selection);
    const tracks = added.filter(({ dormant }) => !dormant);
    const skipsOld = !this.started && !this.settings.read_from_head;
    // After a reload, a path that was selected before is new, not history.
    await this.tracker.check(tracks, ({ path }) =>
      skipsOld && !this.ledger.selection?.matches(path) ? (stats) => !this.bornSinceLastRun(stats) : undefined,
    );
    for (const { current, path } of tracks) {
      if (!current && (await this.ledger.disk.isBarred(path))) {
        this.context.log.warn(`Skip ${path} because a folder above it lacks execute permission.`);
      }
    }
  }

  /** A file that appeared while the last run was going, or after it died, has had none of its lines read. */
  private bornSinceLastRun({ birth }: Stats): boolean {
    return !this.ledger.selection && birth >= (this.ledger.store?.interruptedRunStart ?? Infinity);
  }

  private async markStale(tracks: readonly Track[], selection: Selection): Promise<void> {
    const limit = this.settings.limit_recently_modified;
    for (const track of tracks) track.dormant = false;
    if (limit === undefined) return;
    const globbed = tracks.filter(({ selected, path }) => selected && !selection.names(path));
    for (const [i, stats] of (await this.ledger.disk.statAll(globbed.map(({ path }) => path))).entries()) {
      globbed[i].dormant = stats !== undefined && !(stats instanceof Error) && stats.mtime < Date.now() - limit * 1000;
      if (globbed[i].dormant) this.ledger.wake(globbed[i]);
    }
  }
}
