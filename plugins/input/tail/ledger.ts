// All that is known about the followed files. It outlives a reload, with its open files and receipts.
import type { FileRecord, PastFile } from "./identity.js";
import type { TrackRecord } from "./identity-file.js";
import type { FileSystem } from "./io/file-system.js";
import type { Selection } from "./paths.js";
import type { PositionStore } from "./position-store.js";
import { type FileOwner, TailedFile } from "./tailed-file.js";
import { Track } from "./track.js";

const MOST_ABSENT_PATHS = 10_000;

export class Ledger implements FileOwner {
  readonly tracks = new Map<string, Track>();
  /** Paths that are gone, oldest first. Their files may come back, as with a volume that is mounted late. */
  private readonly absent = new Map<string, readonly PastFile[]>();
  private readonly byInode = new Map<bigint, TailedFile[]>();
  /** The open files, the least recently read first. */
  readonly open = new Set<TailedFile>();
  unaccepted = 0;
  held = 0;
  /** Set while an input uses the ledger. */
  onWake: ((track: Track) => void) | undefined;
  /** What the last input to use it selected. */
  selection: Selection | undefined;
  /** Work on the files runs one piece at a time, also when a reload finds the last piece hanging. */
  work: Promise<void> = Promise.resolve();

  constructor(
    readonly disk: FileSystem,
    readonly store: PositionStore | undefined,
  ) {
    if (store) store.snapshot = () => this.snapshot();
  }

  wake(track: Track): void {
    this.onWake?.(track);
  }

  changed(): void {
    this.store?.changed();
  }

  track(path: string, past = this.absent.get(path)): Track {
    const track = this.tracks.get(path) ?? new Track(path, past);
    this.tracks.set(path, track);
    this.absent.delete(path);
    return track;
  }

  /** Gives up a track that has no files. Nothing is kept of one whose last file is known to be deleted. */
  drop({ path, past }: Pick<Track, "path" | "past">): void {
    this.tracks.delete(path);
    if (past.at(-1)?.inode) this.absent.set(path, past);
    const [oldest] = this.absent.keys();
    if (this.absent.size > MOST_ABSENT_PATHS) this.absent.delete(oldest);
    if (past.length > 0) this.changed();
  }

  forgetAbsent(endedBefore: number): void {
    for (const [path, past] of this.absent)
      if (past.every(({ ended }) => ended < endedBefore)) this.absent.delete(path);
  }

  files(): TailedFile[] {
    return [...this.tracks.values()].flatMap((track) => track.files);
  }

  withInode(inode: bigint): readonly TailedFile[] {
    return this.byInode.get(inode) ?? [];
  }

  /** Adds a file as the newest of its track. */
  add(track: Track, record: FileRecord): TailedFile {
    const file = new TailedFile(track, record, this);
    track.files.push(file);
    this.setInode(file, record.inode);
    return file;
  }

  remove(file: TailedFile): void {
    file.track.files = file.track.files.filter((other) => other !== file);
    this.setInode(file, 0n);
  }

  setInode(file: TailedFile, inode: bigint): void {
    const others = this.withInode(file.inode).filter((other) => other !== file);
    if (others.length > 0) this.byInode.set(file.inode, others);
    else this.byInode.delete(file.inode);
    file.inode = inode;
    if (inode !== 0n) this.byInode.set(inode, [...this.withInode(inode), file]);
    this.changed();
  }

  async close(): Promise<void> {
    void this.work.then(() => {
      for (const file of this.open) file.handle?.close();
    });
    await this.store?.close();
  }

  private snapshot(): TrackRecord[] {
    const records: TrackRecord[] = [];
    for (const { path, files, past, unsearched, current, predecessor } of this.tracks.values()) {
      // Until the search for missed generations is over, a restart must begin it again from the file before.
      const settled = unsearched && current?.position === 0 && current !== predecessor ? files.slice(0, -1) : files;
      if (settled.length + past.length > 0) records.push({ path, files: settled, past });
    }
    for (const [path, past] of this.absent) records.push({ path, files: [], past });
    return records;
  }
}
