// Keeps each track in step with the file system. Notifications are only hints to look; `stat` decides.
import fs from "node:fs";
import { type Context, codeOf } from "fluentd-ts/plugin";
import type { Descriptors, OpenSample } from "./descriptors.js";
import { isShortage, type Stats, statOf } from "./file-system.js";
import { unrotated } from "./generations.js";
import { beginsWith, firstBytes } from "./identity.js";
import type { Ledger } from "./ledger.js";
import type { Settings } from "./params.js";
import { Rotation } from "./rotation.js";
import type { TailedFile } from "./tailed-file.js";
import type { Track } from "./track.js";

/** A file that was written this recently and begins like a followed one may be a copy in the making. */
const COPYING_MS = 5000;

export interface TrackerListener {
  /** The track has another current file, or none. */
  replaced(track: Track): void;
  /** A file left its path, and may have got another that is followed. */
  rotated(): void;
}

export class Tracker {
  private readonly rotation: Rotation;

  constructor(
    private readonly ledger: Ledger,
    private readonly descriptors: Descriptors,
    private readonly listener: TrackerListener,
    private readonly settings: Settings,
    private readonly context: Context,
  ) {
    this.rotation = new Rotation(ledger, descriptors, settings, context);
  }

  /** Looks at a track's files and returns whether any changed. `skipOld` may start a new file at its end. */
  check(track: Track, skipOld?: (stats: Stats) => boolean): boolean {
    try {
      this.checkPath(track, skipOld);
      for (const file of track.files) {
        if (file.state !== "rotated" || file.archive) continue;
        const stats = file.fd >= 0 ? fs.fstatSync(file.fd, { bigint: true }) : undefined;
        if (stats) this.note(file, stats);
        else if (file.location !== undefined) file.unread = true;
      }
    } catch (error) {
      this.context.log.warn("cannot check a tailed file; it is tried again", { path: track.path, error });
    }
    const changed = track.files.some((file) => file.unread);
    if (changed) this.ledger.wake(track);
    return changed;
  }

  /** Opens a file for reading. When that fails, the track has been brought up to date. */
  open(file: TailedFile): boolean {
    if (file.fd >= 0) return true;
    if (file.state !== "current") return this.rotation.open(file);
    if (this.rotation.openKnown(file) && !file.archive) return true;
    if (statOf(file.track.path)?.ino === file.inode) this.truncated(file);
    else this.checkPath(file.track);
    return false;
  }

  /** Whether an open file still has the content it had. Ask after a read, so that the answer covers it. */
  verify(file: TailedFile, atEnd: boolean): boolean {
    if (file.archive) return true;
    const first = firstBytes(file.fd);
    if (beginsWith(first, file.head) && !(atEnd && fs.fstatSync(file.fd).size < file.offset)) {
      file.learn(first);
      file.confirm();
      return true;
    }
    if (file.state === "current") {
      this.truncated(file);
    } else {
      // Its old name is still on record, which sends `open` in search of a copy.
      this.descriptors.close(file);
      this.ledger.setInode(file, 0n);
    }
    return false;
  }

  /** Notices a truncation that `check` cannot see, ahead of the next read. */
  checkContent(track: Track): void {
    const file = track.current;
    try {
      if (file?.unread && this.open(file)) this.verify(file, true);
    } catch (error) {
      this.context.log.debug("cannot open a tailed file yet", { path: track.path, error });
    }
  }

  private checkPath(track: Track, skipOld?: (stats: Stats) => boolean): void {
    const stats = track.selected ? statOf(track.path) : undefined;
    const { current } = track;
    if (current && stats?.ino === current.inode && (current.fd < 0 || stats.dev === current.device)) {
      this.note(current, stats);
    } else {
      if (current) this.left(current);
      if (stats) this.follow(track, stats, skipOld);
    }
    if (track.unsearched) this.rotation.search(track);
  }

  private note(file: TailedFile, stats: Stats): void {
    const size = Number(stats.size);
    if (size === file.size && stats.mtimeNs === file.mtimeNs) return;
    // An empty file has no head to lose, so only a search shows whether it was filled, copied and truncated.
    if (file.state === "current" && file.blank) {
      file.track.predecessor ??= file;
      file.track.unsearched = true;
    }
    file.seen(size, stats.mtimeNs);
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

  private truncated(file: TailedFile): void {
    this.context.log.info(`detected rotation of ${file.track.path}`);
    this.context.count("rotated_file_count");
    this.rotation.retireTruncated(file);
    this.listener.rotated();
    this.check(file.track);
  }

  private follow(track: Track, stats: Stats, skipOld?: (stats: Stats) => boolean): void {
    const sample = this.sampleAt(track, stats);
    if (!sample) return;
    const namesakes = () => this.ledger.withInode(sample.stats.ino).filter((file) => file.is(sample));
    // Whoever had this file, or the file that it is a copy of, may not have noticed the rotation yet.
    for (const file of namesakes()) if (file.state === "current") this.check(file.track);
    const original = this.ledger.tracks.get(unrotated(track.path));
    if (original && original !== track && this.check(original)) this.checkContent(original);

    const known = namesakes();
    const rotated = known.find((file) => file.state !== "current");
    const twin = (this.settings.follow_inodes && known.length > 0) || (!skipOld && isBeingCopied(original, sample));
    // When two files have swapped names, those checks come back to this track.
    if (track.current || (twin && !rotated)) {
      this.descriptors.discard(sample);
      return;
    }
    if (rotated) {
      this.rotation.adopt(track, rotated, sample);
    } else {
      const skip = !track.predecessor && skipOld?.(sample.stats);
      this.rotation.begin(track, sample, skip ? Number(sample.stats.size) : 0);
    }
    if (track.predecessor) track.unsearched = true;
    track.reported = false;
    this.context.log.info(`following tail of ${track.path}`);
    this.listener.replaced(track);
  }

  /** Opens what is at the track's path, or says why it is left out. */
  private sampleAt(track: Track, stats: Stats): OpenSample | undefined {
    let reason = "is not a regular file";
    try {
      const sample = stats.isFile() ? this.descriptors.open(track.path) : undefined;
      if (stats.isFile() && !sample?.compressed) return sample;
      if (sample) reason = "is compressed";
      this.descriptors.discard(sample);
    } catch (error) {
      if (isShortage(error)) throw error;
      if (!track.reported) {
        const message = `${track.path} unreadable. It is excluded and would be examined next time.`;
        this.context.log.warn(message, { code: codeOf(error) });
      }
      track.reported = true;
      return undefined;
    }
    if (!track.reported && !stats.isDirectory()) this.context.log.warn(`${track.path} ${reason}, so it is not tailed`);
    track.reported = true;
    track.dormant = track.files.length === 0;
    return undefined;
  }
}

function isBeingCopied(original: Track | undefined, { first, stats }: OpenSample): boolean {
  const head = original?.current?.head;
  return !!head?.length && beginsWith(first, head) && Date.now() - Number(stats.mtimeMs) < COPYING_MS;
}
