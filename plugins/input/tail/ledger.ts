// All that is known about the followed files. It outlives a reload, with its open files and receipts.
import { closeFile } from "./descriptors.js";
import type { TrackRecord } from "./identity-file.js";
import type { Selection } from "./paths.js";
import type { PositionStore } from "./position-store.js";
import { type FileOwner, type FileRecord, TailedFile } from "./tailed-file.js";
import { Track } from "./track.js";

export class Ledger implements FileOwner {
  readonly tracks = new Map<string, Track>();
  private readonly byInode = new Map<bigint, TailedFile[]>();
  unaccepted = 0;
  /** Set while an input uses the ledger. */
  onWake: ((track: Track) => void) | undefined;
  /** What the last input to use it selected. */
  selection: Selection | undefined;

  constructor(readonly store: PositionStore | undefined) {
    if (store) store.snapshot = () => this.snapshot();
  }

  wake(track: Track): void {
    this.onWake?.(track);
  }

  changed(): void {
    this.store?.changed();
  }

  track(path: string): Track {
    const track = this.tracks.get(path) ?? new Track(path);
    this.tracks.set(path, track);
    return track;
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
    file.track.remove(file);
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
    for (const file of this.files()) closeFile(file);
    await this.store?.close();
  }

  private snapshot(): TrackRecord[] {
    return [...this.tracks.values()].filter((track) => track.files.length > 0);
  }
}
