// Decides whether a file that is new at its path holds lines that were read before.
import type { Context } from "fluentd-ts/plugin";
import type { Descriptors } from "./descriptors.js";
import { type FileRecord, isBlank, isFile, PIECE_SIZE, pieceBefore } from "./identity.js";
import type { OpenFile } from "./io/open-file.js";
import { goesOn, isPrefix } from "./known.js";
import type { Ledger } from "./ledger.js";
import { CLOCK_GRAIN_MS } from "./listing.js";
import { originalsOf } from "./names.js";
import type { Rotation } from "./rotation.js";
import { TailedFile } from "./tailed-file.js";
import type { Track } from "./track.js";

/** How long a short file that equals the beginning of another waits for that one's truncation. */
const COPYING_MS = 5000;
/** Copying ends once it has caught up. A file that catches up this often is a log that gets the same lines. */
const CATCH_UPS_OF_A_LOG = 3;

export class Arrivals {
  constructor(
    private readonly ledger: Ledger,
    private readonly descriptors: Descriptors,
    private readonly rotation: Rotation,
    private readonly context: Context,
  ) {}

  /** The record of a file that has come back in its own inode, as with a volume that was away. */
  async pastOf(track: Track, handle: OpenFile): Promise<FileRecord | undefined> {
    for (const record of track.past) {
      if ((record.position > 0 || !isBlank(record)) && (await isFile(handle, record))) return record;
    }
    return undefined;
  }

  /** For a current file of which nothing has been read. */
  async examine(file: TailedFile, handle: OpenFile): Promise<void> {
    const { track } = file;
    const earlier = track.files.at(-2) ?? track.past.at(-1);
    const originals = originalsOf(track.path).flatMap((path) => this.ledger.tracks.get(path)?.current ?? []);
    const wasCopy = file.copy;
    file.copy = false;
    file.pausedUntil = 0;
    if (!earlier && originals.length === 0) return;
    await handle.refresh();
    if (earlier && (await this.replaces(handle, earlier, track))) await this.resume(file, earlier, handle);
    else await this.holdBackCopy(file, handle, originals, wasCopy);
  }

  /** After a rotation the earlier file is found under another name; after a replacement it is not. */
  private async replaces(handle: OpenFile, earlier: FileRecord, track: Track): Promise<boolean> {
    const live = earlier instanceof TailedFile ? earlier : undefined;
    const deleted = live?.deleted === true;
    // What follows a truncation, or a deletion that is over, is a new run that may begin with the same lines.
    if (earlier.inode === 0n || !(await goesOn(handle, earlier, deleted))) return false;
    if (live?.handle) {
      // Its unread end must be in the new file too.
      const last = await pieceBefore(live.handle, live.size);
      if (!(await goesOn(handle, { ...live, last, position: live.size }, deleted))) return false;
    }
    const { self } = await this.rotation.find(track, earlier);
    return self ? self.name.endsWith("~") : !live?.handle || deleted;
  }

  private async resume(file: TailedFile, earlier: FileRecord, handle: OpenFile): Promise<void> {
    const { track } = file;
    this.descriptors.detach(file);
    this.ledger.remove(file);
    await this.rotation.adopt(track, earlier, handle);
    this.context.log.info(`${track.path} was replaced by a copy, which is read from where the original ended`);
  }

  private async holdBackCopy(file: TailedFile, handle: OpenFile, originals: TailedFile[], again: boolean) {
    const { size, ctime } = handle.stats;
    // By its age, since the clock may have been set since the original was first seen.
    const changedAt = performance.now() - (Date.now() - ctime);
    for (const original of originals) {
      if (changedAt < original.knownSince - CLOCK_GRAIN_MS || file.knownSince <= original.knownSince) continue;
      // One of its own, since making room for the original's might close the copy's.
      const source = await this.descriptors.open(original.track.path);
      if (!source || !(await isPrefix(handle, source).finally(() => source.close()))) continue;
      if (size < PIECE_SIZE) {
        file.pausedUntil = file.knownSince + COPYING_MS;
        return;
      }
      const passed = file.chase ? file.chase.passed + Number(size > file.chase.size) : 0;
      if (passed >= CATCH_UPS_OF_A_LOG) return;
      file.chase = { size: source.stats.size, passed };
      file.seen(handle.stats);
      file.startAt(size);
      file.copy = true;
      const message = `${file.track.path} is a copy of ${original.track.path}, so it is not read unless it comes to differ or keeps growing`;
      if (!again) this.context.log.warn(message);
      return;
    }
  }
}
