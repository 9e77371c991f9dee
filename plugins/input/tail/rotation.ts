// Moves files through their states, and finds them when they are no longer where they were.
import { dirname, relative } from "node:path";
import type { Context } from "fluentd-ts/plugin";
import type { Descriptors } from "./descriptors.js";
import { type Findings, GenerationFinder } from "./generations.js";
import { agrees, type FileRecord, fingerprintOf, headOf, isBlank, isFile, pieceBefore, sameBirth } from "./identity.js";
import type { OpenFile } from "./io/open-file.js";
import { isKnown } from "./known.js";
import type { Ledger } from "./ledger.js";
import { CLOCK_GRAIN_MS, type Entry } from "./listing.js";
import type { Settings } from "./params.js";
import type { PathPatterns } from "./paths.js";
import { TailedFile } from "./tailed-file.js";
import type { Track } from "./track.js";

/** Writers that were told of a rotation can take this long to act on it, whatever `rotate_wait` says. */
const LEAST_LATE_WRITES_MS = 1000;
const REMEMBERED_DOUBTS = 1000;

export class Rotation {
  private readonly finder: GenerationFinder;
  /** The inodes of missed generations that `path` matches, and that are therefore read under their own names. */
  readonly missed = new Set<bigint>();
  private readonly doubted = new Set<string>();

  constructor(
    private readonly ledger: Ledger,
    private readonly descriptors: Descriptors,
    private readonly patterns: PathPatterns,
    private readonly settings: Settings,
    private readonly context: Context,
  ) {
    this.finder = new GenerationFinder(ledger.disk);
  }

  /** Makes a newly seen file the current one of its track. It stood there at `seenAt` or later. */
  async begin(track: Track, handle: OpenFile, position: number, seenAt: number): Promise<TailedFile> {
    const { dev: device, ino: inode, birth, mtime, size } = handle.stats;
    const [fingerprint, origin] = await Promise.all([fingerprintOf(handle), this.ledger.disk.realPath(track.path)]);
    const modified = Math.max(mtime, seenAt - CLOCK_GRAIN_MS);
    const file = this.ledger.add(track, { device, inode, birth, ...fingerprint, position, origin, mtime, modified });
    file.size = size;
    file.confirmedSize = size;
    file.unread = size > position;
    file.knownSince = performance.now();
    this.descriptors.attach(file, handle);
    return file;
  }

  /** Makes a known file current again, under this track's path and perhaps in another inode. */
  async adopt(track: Track, record: FileRecord, handle: OpenFile): Promise<void> {
    const { ledger } = this;
    const origin = await ledger.disk.realPath(track.path);
    const file = record instanceof TailedFile ? record : ledger.add(track, record);
    if (file.track === track) ledger.remove(file);
    else file.track.retire(file);
    ledger.wake(file.track);
    track.files.push(file);
    track.past = track.past.filter((past) => past !== record);
    if (track.predecessor === record) track.predecessor = undefined;
    Object.assign(file, { track, state: "current", location: track.path, origin, unread: true });
    file.seen(handle.stats);
    ledger.setInode(file, handle.stats.ino);
    this.descriptors.attach(file, handle);
  }

  /** The file has left its path, or the path is no longer followed. */
  retire(file: TailedFile): void {
    this.awaitLateWrites(file);
    file.unread = true;
    file.track.predecessor = file;
    file.track.unsearched = true;
    this.ledger.changed();
  }

  awaitLateWrites(file: TailedFile): void {
    file.state = "rotated";
    file.closesAt = performance.now() + this.settings.rotate_wait * 1000;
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

  /** Where a file is now and, with `later`, which generations came after it. */
  async find(track: Track, previous: FileRecord, later = false): Promise<Findings> {
    const held = previous instanceof TailedFile ? await previous.handle?.stat() : undefined;
    const inquiry = {
      previous,
      held,
      current: track.current === previous ? undefined : track.current?.handle?.stats,
      lateWritesMs: Math.max(this.settings.rotate_wait * 1000, LEAST_LATE_WRITES_MS),
      open: (path: string) => this.descriptors.open(path),
      isKnown: (file: OpenFile, butFor?: FileRecord) => isKnown(file, track, this.ledger, butFor),
      isSpokenFor: (entry: Entry) => this.patterns.isForOthers(spellingsOf(entry, track)),
    };
    return this.descriptors.withRoom(() => this.finder.find(inquiry, later));
  }

  /** Finds where the track's last file went, and queues the generations between it and the current one. */
  async search(track: Track): Promise<void> {
    const { predecessor } = track;
    if (predecessor) {
      const file = track.files.find((file) => file === predecessor && file.state !== "current");
      // Its archive must not pass for a generation that was never seen, nor such a one for its archive.
      if (file) await this.learnEnd(file);
      const { self, longer, later, doubtful } = await this.find(track, predecessor, true);
      if (file?.inode === 0n && !self) track.losesLines = true;
      if (file && longer) this.descriptors.close(file);
      if (file) this.moveTo(file, self);
      // It may move again before its turn comes.
      if (file && self && !file.handle && (await this.openKnown(file))) await this.learnEnd(file);
      for (const generation of later) {
        if (this.isFollowed(generation.entry, track)) this.missed.add(generation.entry.stats.ino);
        else track.predecessor = this.queue(track, generation, predecessor);
      }
      this.warnOf(doubtful, track);
    }
    track.unsearched = false;
    this.ledger.changed();
    if (track.current) track.predecessor = undefined;
  }

  private warnOf(doubtful: Findings["doubtful"], track: Track): void {
    for (const { entry, reason } of doubtful) {
      if (this.isFollowed(entry, track) || this.doubted.has(entry.path)) continue;
      if (this.doubted.size >= REMEMBERED_DOUBTS) this.doubted.clear();
      this.doubted.add(entry.path);
      this.context.log.warn(`${entry.path} may be a generation of ${track.path}, but is not read`, { reason });
    }
  }

  private async learnEnd(file: TailedFile): Promise<void> {
    const { handle } = file;
    if (!handle || handle.compressed || !file.unproven) return;
    const { size } = await handle.stat();
    const last = await pieceBefore(handle, size);
    if (last.length > 0 && (await agrees(handle, file))) file.last = last;
  }

  /**
   * For a file whose fingerprint may be a mere header: whether it was filled, copied and truncated since it was last
   * confirmed. Only the copy shows that.
   */
  async wasCopiedAway(file: TailedFile, handle: OpenFile): Promise<boolean> {
    if (!(await this.finder.folderChanged(file, file.track.lookedAt))) return false;
    // Before the search, so that the next read notices a truncation that comes after it.
    const last = await pieceBefore(handle, file.size);
    if (!(await agrees(handle, file))) return true;
    const { self, later, doubtful } = await this.find(file.track, file, true);
    const renamed = self?.stats.ino === file.inode;
    if (!renamed && (isBlank(file) ? later.length > 0 : self)) return true;
    if (isBlank(file)) this.warnOf(doubtful, file.track);
    if (last.length > 0) file.last = last;
    file.confirm();
    return false;
  }

  /** Opens a file that is no longer current, wherever it is now. False when it is gone. */
  async open(file: TailedFile): Promise<boolean> {
    if (file.location === undefined) return false;
    if (await this.openKnown(file)) return true;
    this.moveTo(file, (await this.find(file.track, file)).self);
    if (file.location === undefined) return false;
    if (await this.openKnown(file)) return true;
    throw new Error(`${file.location} moved again while it was opened`);
  }

  /** Opens a file where it was last seen. */
  async openKnown(file: TailedFile): Promise<boolean> {
    const handle = file.location === undefined ? undefined : await this.descriptors.open(file.location);
    if (!handle) return false;
    try {
      if ((handle.compressed && file.state === "current") || !(await isFile(handle, file))) return false;
      // Fluentd's pos_file has no fingerprints, and version 1 of the identity file has only heads, zeros included.
      const known = handle.first.subarray(0, Math.max(file.head.length, file.offset));
      if (file.head.at === 0) file.head = headOf(known);
      if (file.last.length === 0 && !handle.compressed) file.last = await pieceBefore(handle, file.offset);
      if (file.state !== "current" && !handle.compressed) file.seen(handle.stats);
      this.descriptors.attach(file, handle);
      return true;
    } finally {
      if (file.handle !== handle) handle.close();
    }
  }

  private isFollowed(entry: Entry, track: Track): boolean {
    const selection = this.patterns.now();
    return !entry.name.endsWith(".gz") && spellingsOf(entry, track).some((path) => selection.matches(path));
  }

  private moveTo(file: TailedFile, found: Entry | undefined): void {
    // An open file is read where it is, even when it has been deleted.
    if (file.handle) return;
    file.location = found?.path;
    if (!found) {
      if (isBlank(file) && file.offset === 0) this.ledger.setInode(file, 0n);
      return;
    }
    const { dev, ino, birth, size } = found.stats;
    if (ino === file.inode && sameBirth(found.stats, file) !== false && !found.name.endsWith(".gz")) return;
    // A copy that `path` matches has its own track, which must leave these lines to this one.
    for (const twin of this.ledger.withInode(ino)) {
      if (twin === file || twin.device !== dev || !(twin.copy || twin.offset === 0)) continue;
      // A blank file that was left behind has merely lost its inode to this one.
      if (isBlank(twin) && twin.state !== "current" && !twin.handle) {
        this.ledger.setInode(twin, 0n);
        continue;
      }
      twin.seen(found.stats);
      twin.startAt(size);
      twin.copy = false;
    }
    // Nothing writes to a copy.
    if (file.state === "rotated") file.state = "closing";
    file.device = dev;
    file.birth = birth;
    this.ledger.setInode(file, ino);
  }

  private queue(track: Track, { entry, fingerprint }: Findings["later"][number], previous: FileRecord): TailedFile {
    const { current } = track;
    const { dev: device, ino: inode, birth, mtime, size } = entry.stats;
    const { origin, modified } = previous;
    if (current) track.files.pop();
    const file = this.ledger.add(track, { device, inode, birth, ...fingerprint, position: 0, origin, mtime, modified });
    if (current) track.files.push(current);
    this.awaitLateWrites(file);
    file.location = entry.path;
    if (entry.name.endsWith(".gz")) file.state = "closing";
    else file.size = size;
    this.context.log.info(`reading ${entry.path}, a generation of ${track.path} that was rotated unseen`);
    return file;
  }
}

/** A search goes by real paths, while patterns may be relative or lead through a linked folder. */
function spellingsOf({ path }: Entry, track: Track): string[] {
  const written = track.path.slice(0, track.path.lastIndexOf("/") + 1);
  const origin = (track.current ?? track.predecessor)?.origin ?? "";
  const linkedByItself = !origin.endsWith(`/${track.path.slice(written.length)}`);
  const local = dirname(path).startsWith(process.cwd()) ? [path.slice(process.cwd().length + 1)] : [];
  return [path, ...local, ...(linkedByItself ? [] : [written + relative(dirname(origin), path)])];
}
