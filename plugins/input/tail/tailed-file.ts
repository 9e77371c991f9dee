import { Delivery, type DeliveryOwner } from "./delivery.js";
import { detectMark, type Mark } from "./encodings.js";
import type { GzipSource } from "./gzip-source.js";
import { beginsWith, type Head, headOf, type Sample } from "./identity.js";
import { Leftover } from "./leftover.js";
import type { Track } from "./track.js";

/** What is saved of a file. */
export interface FileRecord {
  readonly device: bigint;
  readonly inode: bigint;
  readonly head: Head;
  readonly position: number;
  /** Its real path before any rotation; its generations are looked for beside that. */
  readonly origin: string;
  /** A time in milliseconds that earlier generations are older than, and later ones are not. */
  readonly modified: number;
}

/** What a file reports to. It stays the same across reloads. */
export interface FileOwner {
  /** Bytes read from all files and not yet accepted. */
  unaccepted: number;
  wake(track: Track): void;
  changed(): void;
}

/** One generation of a log, under whatever name and in whatever form it has now. */
export class TailedFile implements DeliveryOwner {
  /** A rotated file is read for late writes until `closesAt`, a closing one to its end, an ended one no more. */
  state: "current" | "rotated" | "closing" | "ended" = "current";
  closesAt = 0;
  device: bigint;
  /** 0 once the inode holds other content. */
  inode: bigint;
  head: Head;
  origin: string;
  modified: number;
  /** Where it can be opened; undefined when it was searched for in vain. */
  location: string | undefined;
  mark: Mark | undefined;
  fd = -1;
  archive: GzipSource | undefined;

  /** As last seen. */
  size: number;
  mtimeNs = 0n;
  /** The size when the content was last found unchanged. */
  confirmedSize = 0;
  /** The next byte to read. */
  offset: number;
  unread = true;
  readErrors = 0;
  pausedUntil = 0;
  /** The mean length of the lines last read, which sizes the next read. */
  lineLength = 0;
  /** Whether a warning about its encoding or line ends has been logged. */
  doubted = false;
  leftover: Leftover;
  readonly delivery: Delivery;

  constructor(
    public track: Track,
    record: FileRecord,
    private readonly owner: FileOwner,
  ) {
    this.device = record.device;
    this.inode = record.inode;
    this.head = record.head;
    this.origin = record.origin;
    this.modified = record.modified;
    this.location = track.path;
    this.size = record.position;
    this.offset = record.position;
    this.leftover = new Leftover(record.position);
    this.delivery = new Delivery(record.position, this);
  }

  /** Every line before this offset is safe. */
  get position(): number {
    return this.delivery.safe;
  }

  /** Whether the file was empty whenever it was seen, which leaves only its inode to know it by. */
  get blank(): boolean {
    return this.head.length === 0 && this.offset === 0;
  }

  /** Device numbers can change with a reboot, so they decide only while there is no head to go by. */
  is({ stats, first, compressed }: Sample): boolean {
    if (stats.ino !== this.inode || !beginsWith(first, this.head)) return false;
    return (compressed || stats.size >= this.offset) && (this.head.length > 0 || [0n, stats.dev].includes(this.device));
  }

  /** Takes note of a change. */
  seen(size: number, mtimeNs: bigint): void {
    this.size = size;
    this.mtimeNs = mtimeNs;
    this.unread = true;
  }

  /** What was last seen did belong to this content, not to what followed a truncation. */
  confirm(): void {
    this.confirmedSize = this.size;
    if (this.state === "current") this.modified = Math.max(this.modified, Number(this.mtimeNs / 1_000_000n));
  }

  /** Takes note of the first bytes, of which a young file gets more. */
  learn(first: Buffer): void {
    this.mark = detectMark(first);
    if (first.length <= this.head.length) return;
    this.head = headOf(first);
    this.owner.changed();
  }

  weigh(bytes: number): void {
    this.owner.unaccepted += bytes;
  }

  wake(): void {
    this.owner.wake(this.track);
  }

  advanced(): void {
    this.owner.changed();
  }

  rewind(): void {
    this.offset = this.position;
    this.leftover = new Leftover(this.position);
    this.unread = true;
    if (this.state === "ended") this.state = "closing";
  }
}
