// Decides which paths are followed: it expands `path`, and gives up tracks that are finished.
import type { Context } from "fluentd-ts/plugin";
import type { Descriptors } from "./descriptors.js";
import { isBarred, type Stats, statOf } from "./file-system.js";
import type { Ledger } from "./ledger.js";
import type { Settings } from "./params.js";
import type { PathPatterns, Selection } from "./paths.js";
import type { TailedFile } from "./tailed-file.js";
import type { Track } from "./track.js";
import type { Tracker } from "./tracker.js";

export class Discovery {
  private started = false;

  constructor(
    private readonly patterns: PathPatterns,
    private readonly ledger: Ledger,
    private readonly tracker: Tracker,
    private readonly descriptors: Descriptors,
    private readonly settings: Settings,
    private readonly context: Context,
  ) {}

  /** Takes up the saved files, but for those that the configuration no longer asks for. */
  restore(): void {
    const wanted = this.patterns.ever();
    for (const { path, files, finished } of this.ledger.store?.takeSaved() ?? []) {
      // With follow_inodes, a file may have been renamed to a path that is followed.
      if (!wanted.matches(path) && !this.settings.follow_inodes) continue;
      const track = this.ledger.track(path);
      track.finished = [...finished];
      for (const record of files) {
        const file = this.ledger.add(track, record);
        if (record === files.at(-1) && record.inode !== 0n && wanted.matches(path)) continue;
        file.state = "rotated";
        file.closesAt = performance.now() + this.settings.rotate_wait * 1000;
        if (!wanted.matches(path)) file.location = undefined;
        else if (record === files.at(-1)) Object.assign(track, { predecessor: file, unsearched: true });
      }
    }
  }

  /** `routine` is false for a refresh that a hint brought forward, which leaves known paths alone. */
  refresh(routine: boolean): Selection {
    const { tracks } = this.ledger;
    const selection = this.patterns.now();
    const listed = new Set(this.descriptors.withRoom(() => selection.list()));
    const { log } = this.context;
    if (routine && log.enabled("debug")) {
      log.debug(`tailing paths: target = ${[...listed].join()} | existing = ${[...tracks.keys()].join()}`);
    }
    for (const track of tracks.values()) {
      track.selected = listed.has(track.path) || selection.matches(track.path);
      if (track.files.length === 0 && !listed.has(track.path)) tracks.delete(track.path);
      else if (routine) this.review(track, selection);
    }
    for (const path of listed) if (!tracks.has(path)) this.add(this.ledger.track(path), selection);
    this.ledger.selection = selection;
    this.started = true;
    return selection;
  }

  /** Forgets the track's files whose last lines are safe. */
  prune(track: Track): void {
    for (const file of track.files) if (file.state === "ended" && file.delivery.settled) this.forget(file);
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
    this.ledger.remove(file);
    if (track.files.length === 0 || this.settings.follow_inodes) this.ledger.store?.unwatch(track.path, inode);
  }

  private review(track: Track, selection: Selection): void {
    const { current } = track;
    if (!this.settings.ignore_repeated_permission_error && !track.dormant) track.reported = false;
    // A stale file keeps its position, so that a later write does not bring all of it again.
    track.dormant = track.selected && this.isStale(track, selection);
    if (track.dormant && !current) return;
    this.tracker.check(track);
    if (this.started) return;
    this.tracker.checkContent(track);
    if (current && current === track.current && !track.dormant)
      this.context.log.info(`following tail of ${track.path}`);
  }

  private add(track: Track, selection: Selection): void {
    const { path } = track;
    track.dormant = this.isStale(track, selection);
    if (track.dormant) return;
    // After a reload, a path that was selected before is new, not history.
    const first = !this.started && !this.settings.read_from_head && !this.ledger.selection?.matches(path);
    this.tracker.check(track, first ? (stats) => !this.bornSinceLastRun(stats) : undefined);
    if (!track.current && isBarred(path)) {
      this.context.log.warn(`Skip ${path} because a folder above it lacks execute permission.`);
    }
  }

  /** A file that appeared while the last run was going, or after it died, has had none of its lines read. */
  private bornSinceLastRun({ birthtimeMs }: Stats): boolean {
    return !this.ledger.selection && Number(birthtimeMs) >= (this.ledger.store?.interruptedRunStart ?? Infinity);
  }

  private isStale({ path }: Track, selection: Selection): boolean {
    const limit = this.settings.limit_recently_modified;
    if (limit === undefined || selection.names(path)) return false;
    const stats = statOf(path);
    return stats !== undefined && Number(stats.mtimeMs) < Date.now() - limit * 1000;
  }
}
