// Works out what happened when a path no longer holds what it held.
import type { Context } from "fluentd-ts/plugin";
import type { Descriptors, OpenSample } from "./descriptors.js";
import { realPath } from "./file-system.js";
import { CLOCK_GRAIN_MS, GenerationFinder } from "./generations.js";
import { beginsWith, firstBytes, HEAD_SIZE, type Head, headOf, type Sample } from "./identity.js";
import type { Ledger } from "./ledger.js";
import type { Settings } from "./params.js";
import type { FileRecord, TailedFile } from "./tailed-file.js";
import type { Track } from "./track.js";

const recordOf = ({ stats, first }: Sample, origin: string, position: number): FileRecord => ({
  device: stats.dev,
  inode: stats.ino,
  head: headOf(first),
  position,
  origin,
  modified: Number(stats.mtimeMs),
});

export class Rotation {
  private readonly finder = new GenerationFinder();

  constructor(
    private readonly ledger: Ledger,
    private readonly descriptors: Descriptors,
    private readonly settings: Settings,
    private readonly context: Context,
  ) {}

  /** Makes a newly seen file the current one of its track. */
  begin(track: Track, sample: OpenSample, position: number): TailedFile {
    const record = recordOf(sample, realPath(track.path), position);
    const modified = Math.max(record.modified, Date.now() - CLOCK_GRAIN_MS);
    const file = this.ledger.add(track, { ...record, modified });
    file.size = Number(sample.stats.size);
    file.mtimeNs = sample.stats.mtimeNs;
    file.unread = file.size > position;
    this.descriptors.attach(file, sample);
    return file;
  }

  /** Makes a rotated file current again, because its new name is followed too. */
  adopt(track: Track, file: TailedFile, sample: OpenSample): void {
    file.track.remove(file);
    this.ledger.wake(file.track);
    track.files.push(file);
    file.track = track;
    file.state = "current";
    file.device = sample.stats.dev;
    file.location = track.path;
    file.origin = realPath(track.path);
    file.unread = true;
    this.descriptors.attach(file, sample);
    this.ledger.changed();
  }

  /** The file has left its path, or the path is no longer followed. */
  retire(file: TailedFile): void {
    file.state = "rotated";
    file.closesAt = performance.now() + this.settings.rotate_wait * 1000;
    file.unread = true;
    file.track.predecessor = file;
    file.track.unsearched = true;
    this.ledger.changed();
  }

  /** The file's content has left its inode. What was not read of it may be in a copy. */
  retireTruncated(file: TailedFile): void {
    this.descriptors.close(file);
    this.ledger.setInode(file, 0n);
    file.location = undefined;
    file.size = file.confirmedSize;
    this.retire(file);
    file.state = "closing";
  }

  /** Finds where the track's last file went, and queues the generations between it and the current one. */
  search(track: Track): void {
    const { predecessor } = track;
    if (predecessor) {
      // Its archive must not pass for a generation that was never seen.
      if (predecessor.blank && predecessor.state !== "current" && predecessor.fd >= 0) {
        predecessor.learn(firstBytes(predecessor.fd));
      }
      const { self, later } = this.descriptors.withRoom(() => this.finder.find(predecessor));
      if (track.files.includes(predecessor) && predecessor.state !== "current") this.moveTo(predecessor, self);
      for (const sample of later) {
        if (!this.isKnown(track, sample)) track.predecessor = this.queue(track, sample, predecessor.origin);
      }
    }
    track.unsearched = false;
    if (track.current) track.predecessor = undefined;
  }

  /** Opens a file that is no longer current, wherever it is now. False when it is gone. */
  open(file: TailedFile): boolean {
    if (file.location === undefined) return false;
    if (this.openKnown(file)) return true;
    this.moveTo(file, this.descriptors.withRoom(() => this.finder.find(file)).self);
    if (file.location === undefined) return false;
    if (this.openKnown(file)) return true;
    throw new Error(`${file.location} moved again while it was opened`);
  }

  /** Opens a file where it was last seen. */
  openKnown(file: TailedFile): boolean {
    const sample = file.location === undefined ? undefined : this.descriptors.open(file.location);
    if (sample && file.is(sample)) {
      file.device = sample.stats.dev;
      this.descriptors.attach(file, sample);
      return true;
    }
    this.descriptors.discard(sample);
    return false;
  }

  private moveTo(file: TailedFile, found: Sample | undefined): void {
    // An open file is read where it is, even when it has been deleted.
    if (file.fd >= 0) return;
    file.location = found?.path;
    if (!found) {
      if (file.blank) this.ledger.setInode(file, 0n);
      return;
    }
    if (found.stats.ino !== file.inode) {
      // Nothing writes to a copy.
      if (file.state === "rotated") file.state = "closing";
      file.device = found.stats.dev;
      this.ledger.setInode(file, found.stats.ino);
    }
    if (found.compressed) return;
    file.size = Math.max(file.size, Number(found.stats.size));
    // A copy can lack the last lines, which were written and read while it was made.
    if (found.stats.size < file.offset) file.location = undefined;
  }

  private isKnown(track: Track, sample: Sample): boolean {
    const { first, stats } = sample;
    // A short head proves little about a longer file, unless that is still growing.
    const same = (head: Head): boolean =>
      (head.length === HEAD_SIZE || head.length === first.length) && beginsWith(first, head);
    const growing = track.current?.head;
    return (
      this.ledger.withInode(stats.ino).some((file) => file.is(sample)) ||
      [...track.finished, ...track.files.map(({ head }) => head)].some(same) ||
      (growing !== undefined && growing.length > 0 && beginsWith(first, growing))
    );
  }

  private queue(track: Track, sample: Sample, origin: string): TailedFile {
    const { current } = track;
    if (current) track.files.pop();
    const file = this.ledger.add(track, recordOf(sample, origin, 0));
    if (current) track.files.push(current);
    file.state = sample.compressed ? "closing" : "rotated";
    file.closesAt = performance.now() + this.settings.rotate_wait * 1000;
    file.location = sample.path;
    if (!sample.compressed) file.size = Number(sample.stats.size);
    this.context.log.info(`reading ${sample.path}, a generation of ${track.path} that was rotated unseen`);
    return file;
  }
}
