// Keeps each track in step with the file system. Notifications are only hints to look; `stat` decides.
import { type Context, codeOf } from "fluentd-ts/plugin";
import { Arrivals } from "./arrivals.js";
import type { Descriptors } from "./descriptors.js";
import { agrees, isBlank, isDistinct, isFile, sameBirth } from "./identity.js";
import { isShortage, type Stats } from "./io/file-system.js";
import type { OpenFile } from "./io/open-file.js";
import type { Ledger } from "./ledger.js";
import { originalsOf } from "./names.js";
import type { Settings } from "./params.js";
import type { Rotation } from "./rotation.js";
import type { TailedFile } from "./tailed-file.js";
import type { Track } from "./track.js";

export interface TrackerListener {
  /** The track has another current file, or none. */
  replaced(track: Track): void;
  /** A file left its path, and may have got another that is followed. */
  rotated(): void;
}

/** Says whether a new file starts at its end. */
export type SkipOld = (stats: Stats) => boolean;

export class Tracker {
  private readonly arrivals: Arrivals;

  constructor(
    private readonly ledger: Ledger,
    private readonly descriptors: Descriptors,
    private readonly rotation: Rotation,
    private readonly listener: TrackerListener,
    private readonly settings: Settings,
    private readonly context: Context,
  ) {
    this.arrivals = new Arrivals(ledger, descriptors, rotation, context);
  }

  /** Looks at the tracks' files, and returns the tracks that have news. */
  async check(tracks: readonly Track[], skipOld?: (track: Track) => SkipOld | undefined): Promise<Set<Track>> {
    const now = performance.now();
    const before = tracks.map(({ current }) => current);
    const found = await this.ledger.disk.statAll(tracks.map(({ path }) => path));
    const changed = new Set<Track>();
    for (let i = 0; i < tracks.length; i++) {
      const track = tracks[i];
      const { current } = track;
      const stats = track.selected ? found[i] : undefined;
      try {
        if (stats instanceof Error) throw stats;
        // Checking one track can lead to checking another, whose status here is then out of date.
        if (track.lookedAt > now || current !== before[i]) {
          changed.add(track);
          continue;
        }
        track.lookedAt = now;
        const stays = current !== undefined && stats !== undefined && isAt(current, stats);
        if (stays && current.seen(stats)) changed.add(track);
        const usual = stays && track.files.length === 1 && !track.unsearched && !needsScrutiny(current);
        if (!usual) await this.checkClosely(track, stays ? undefined : stats, stays, skipOld?.(track));
      } catch (error) {
        this.context.log.warn("cannot check a tailed file; it is tried again", { path: track.path, error });
      }
      if (track.files.length > 1 || track.files[0]?.unread || track.unsearched) this.ledger.wake(track);
    }
    return changed;
  }

  /** Opens a file for reading. When that fails, the track has been brought up to date. */
  async open(file: TailedFile): Promise<boolean> {
    if (file.handle) return true;
    if (file.state !== "current") return this.rotation.open(file);
    if (await this.rotation.openKnown(file)) return true;
    const stats = await this.ledger.disk.stat(file.track.path);
    if (stats && isAt(file, stats)) await this.truncated(file);
    else await this.check([file.track]);
    return false;
  }

  /** Whether an open file still has the content it had. Ask after a read, so that the answer covers it. */
  async verify(file: TailedFile, handle: OpenFile): Promise<boolean> {
    if (handle.compressed || ((await agrees(handle, file)) && (await handle.stat()).size >= file.offset)) return true;
    if (file.state === "current") {
      await this.truncated(file);
    } else {
      // Its old name is still on record, which sends `open` in search of a copy.
      this.descriptors.close(file);
      this.ledger.setInode(file, 0n);
      // What its inode holds now may be a later generation.
      file.track.predecessor = file;
      await this.rotation.search(file.track);
    }
    return false;
  }

  /** Notices a truncation that `check` cannot see, ahead of the next read. */
  async checkContent(track: Track): Promise<void> {
    const file = track.current;
    try {
      if (file?.unread && (await this.open(file)) && file.handle && (await this.verify(file, file.handle)))
        file.confirm();
    } catch (error) {
      this.context.log.debug("cannot open a tailed file yet", { path: track.path, error });
    }
  }

  /** `arrived` is the status of another file at the path. */
  private async checkClosely(track: Track, arrived: Stats | undefined, stays: boolean, skipOld?: SkipOld) {
    if (track.current && !stays) this.left(track.current);
    if (arrived) await this.follow(track, arrived, skipOld);
    // After the path, so that an old file is known to its end before a line of the new one is read.
    for (const file of track.files) if (file.state === "rotated") await this.checkRotated(file);
    if (track.current && needsScrutiny(track.current)) await this.scrutinize(track.current);
    if (track.unsearched) await this.rotation.search(track);
  }

  private async checkRotated(file: TailedFile): Promise<void> {
    const closing = performance.now() >= file.closesAt;
    if (file.handle) file.seen(await file.handle.stat());
    else if (file.location !== undefined) file.unread = true;
    if (!closing) return;
    file.state = "closing";
    file.unread = true;
  }

  /** The tests that a changed file must pass before it is read, while little or nothing has been read of it. */
  private async scrutinize(file: TailedFile): Promise<void> {
    const { track } = file;
    if (file.copy) file.startAt(0);
    if (file.offset === 0) await this.checkOriginals(track);
    if (file !== track.current || !(await this.open(file)) || !file.handle) return;
    if (file.suspect && (await this.rotation.wasCopiedAway(file, file.handle))) return this.truncated(file);
    if (file.offset === 0 && file.size > 0) await this.arrivals.examine(file, file.handle);
  }

  /** Whoever had this file, or the file that it is a copy of, may not have noticed the rotation yet. */
  private async checkOriginals(track: Track): Promise<void> {
    for (const path of originalsOf(track.path)) {
      const original = this.ledger.tracks.get(path);
      if (!original?.current) continue;
      await this.check([original]);
      await this.checkContent(original);
    }
  }

  private left(file: TailedFile): void {
    const { track } = file;
    this.rotation.retire(file);
    this.listener.replaced(track);
    if (!track.selected) return;
    this.context.log.info(`detected rotation of ${track.path}; waiting ${this.settings.rotate_wait} seconds`);
    this.context.count("rotated_file_count");
    this.listener.rotated();
  }

  private async truncated(file: TailedFile): Promise<void> {
    this.context.log.info(`detected rotation of ${file.track.path}`);
    this.context.count("rotated_file_count");
    this.rotation.retireTruncated(file);
    this.listener.rotated();
    await this.check([file.track]);
  }

  private async follow(track: Track, stats: Stats, skipOld?: SkipOld): Promise<void> {
    const seenAt = Date.now();
    const handle = await this.openAt(track, stats);
    if (!handle) return;
    try {
      await this.checkOriginals(track);
      const known = await this.namesakes(handle);
      const rotated = known.find((file) => file.state !== "current");
      // When two files have swapped names, those checks come back to this track.
      if (track.current || (this.settings.follow_inodes && known.length > 0 && !rotated)) return;
      const returned = rotated ?? (await this.arrivals.pastOf(track, handle));
      if (returned) {
        await this.rotation.adopt(track, returned, handle);
      } else {
        const skip = !this.rotation.missed.delete(stats.ino) && !track.predecessor && skipOld?.(handle.stats);
        await this.rotation.begin(track, handle, skip ? handle.stats.size : 0, seenAt);
      }
    } finally {
      if (track.current?.handle !== handle) handle.close();
    }
    if (track.predecessor) track.unsearched = true;
    track.reported = false;
    this.context.log.info(`following tail of ${track.path}`);
    this.listener.replaced(track);
  }

  /** The known files that are this very one. */
  private async namesakes(handle: OpenFile): Promise<TailedFile[]> {
    const { ino, dev } = handle.stats;
    const others = this.ledger.withInode(ino).flatMap(({ state, track }) => (state === "current" ? [track] : []));
    if (others.length > 0) await this.check(others);
    const found: TailedFile[] = [];
    for (const file of this.ledger.withInode(ino)) {
      // Two volumes can have one inode number. Only for a file that is not open may the device have a new number.
      const elsewhere = file.device !== dev && (file.handle !== undefined || file.state === "current");
      const nothingKnown = !file.handle && file.state !== "current" && file.offset === 0 && isBlank(file);
      if (elsewhere || !(await isFile(handle, file))) continue;
      // Otherwise both would be read from this inode.
      if (nothingKnown) this.ledger.setInode(file, 0n);
      else found.push(file);
    }
    return found;
  }

  /** Opens what is at the track's path, or says why it is left out. */
  private async openAt(track: Track, stats: Stats): Promise<OpenFile | undefined> {
    let reason = "is not a regular file";
    try {
      const handle = stats.kind === "file" ? await this.descriptors.open(track.path) : undefined;
      if (stats.kind === "file" && !handle?.compressed) return handle;
      if (handle) reason = "is compressed";
      handle?.close();
    } catch (error) {
      if (isShortage(error)) throw error;
      if (!track.reported) {
        const message = `${track.path} unreadable. It is excluded and would be examined next time.`;
        this.context.log.warn(message, { code: codeOf(error) });
      }
      track.reported = true;
      return undefined;
    }
    if (!track.reported && stats.kind !== "folder")
      this.context.log.warn(`${track.path} ${reason}, so it is not tailed`);
    track.reported = true;
    track.dormant = track.files.length === 0;
    return undefined;
  }
}

/** An open file keeps its inode number, while a closed one may have lost it to another. */
const isAt = (file: TailedFile, stats: Stats): boolean =>
  stats.ino === file.inode &&
  (file.handle ? stats.dev === file.device : sameBirth(stats, file) !== false || isDistinct(file));

const needsScrutiny = (file: TailedFile): boolean => file.unread && (file.offset === 0 || file.copy || file.suspect);
