import { crc32 } from "node:zlib";
import type { Origin } from "fluentd-ts/plugin";
import { Delivery, type DeliveryOwner } from "./delivery.js";
import type { Mark } from "./encodings.js";
import { endOf, type FileRecord, PIECE_SIZE, type Piece, pieceOf } from "./identity.js";
import type { Stats } from "./io/file-system.js";
import type { OpenFile } from "./io/open-file.js";
import { Leftover } from "./leftover.js";
import type { Track } from "./track.js";
import { Zeros } from "./zeros.js";

/** A program writes its header or banner in one go, so a file that has grown this often holds more than that. */
const GROWTHS_OF_A_HEADER = 3;

/** What a file reports to. It stays the same across reloads. */
export interface FileOwner {
  /** Bytes read from all files and not yet accepted. */
  unaccepted: number;
  /** Bytes of all files that wait for the rest of their line or event. */
  held: number;
  wake(track: Track): void;
  changed(): void;
}

/** One generation of a log, under whatever name and in whatever form it has now. */
export class TailedFile implements FileRecord, DeliveryOwner, Origin {
  /** A rotated file is read for late writes until `closesAt`, a closing one to its end, an ended one no more. */
  state: "current" | "rotated" | "closing" | "ended" = "current";
  closesAt = 0;
  device: bigint;
  inode: bigint;
  birth: number;
  head: Piece;
  last: Piece;
  origin: string;
  mtime: number;
  modified: number;
  /** Where it can be opened; undefined when it was searched for in vain. */
  location: string | undefined;
  handle: OpenFile | undefined;
  mark: Mark | undefined;
  /** When this run first saw it, by `performance.now()`, if no earlier run had. */
  knownSince = -Infinity;
  /** How often it has been seen to grow. */
  growths = 0;
  /** Whether it was skipped as a copy of another file. */
  copy = false;
  /** For a copy: the size of its original at the last look, and how often it has grown past that. */
  chase: { size: number; passed: number } | undefined;
  deleted = false;

  /** As last seen. */
  size: number;
  seenMtime: number;
  /** The size when the content was last found unchanged. */
  confirmedSize: number;
  /** The next byte to read. */
  offset: number;
  unread = true;
  readErrors = 0;
  pausedUntil = 0;
  /** The mean length of the lines last read, which sizes the next read. */
  lineLength = 0;
  lag = 0;
  /** Whether a warning about its encoding or line ends has been logged. */
  doubted = false;
  leftover: Leftover;
  zeros = new Zeros();
  delivery: Delivery;
  /** The older file whose last partial line this one completes. */
  donor: TailedFile | undefined;
  private heldBytes = 0;

  constructor(
    public track: Track,
    record: FileRecord,
    private readonly owner: FileOwner,
  ) {
    this.device = record.device;
    this.inode = record.inode;
    this.birth = record.birth;
    this.head = record.head;
    this.last = record.last;
    this.origin = record.origin;
    this.mtime = record.mtime;
    this.seenMtime = record.mtime;
    this.modified = record.modified;
    this.location = track.path;
    this.size = record.position;
    this.confirmedSize = record.position;
    this.offset = record.position;
    this.leftover = new Leftover(record.position);
    this.delivery = new Delivery(record.position, this);
  }

  /** Every line before this offset is safe. */
  get position(): number {
    return this.delivery.safe;
  }

  /** Whether all that is known of it may be a header, which the next file at its path could have too. */
  get unproven(): boolean {
    return this.growths < GROWTHS_OF_A_HEADER;
  }

  /** Whether it may have been filled, copied and truncated with no change to its fingerprint. */
  get suspect(): boolean {
    return this.unproven && (this.seenMtime !== this.mtime || this.size !== this.confirmedSize);
  }

  /** Takes note of its status, and returns whether that has changed. */
  seen({ size, mtime, links }: Stats): boolean {
    const changed = size !== this.size || mtime !== this.seenMtime;
    this.size = size;
    this.seenMtime = mtime;
    this.deleted = links === 0;
    // Zeros can turn into text with no change of size or time.
    if (changed || this.zeros.waiting) this.unread = true;
    return changed;
  }

  /** What was last seen did belong to this content, not to what followed a truncation. */
  confirm(): void {
    if (this.size > this.confirmedSize) this.growths++;
    this.confirmedSize = this.size;
    this.mtime = this.seenMtime;
    if (this.state === "current") this.modified = Math.max(this.modified, this.mtime);
  }

  /** Brings the fingerprint up to date with text that was read at `at`. */
  learn(text: Buffer, at: number): void {
    const { head } = this;
    const from = head.length === 0 ? 0 : endOf(head) - at;
    if (head.length < PIECE_SIZE && from >= 0 && from < text.length) {
      const more = text.subarray(from, from + PIECE_SIZE - head.length);
      this.head = { at: head.length ? head.at : at, length: head.length + more.length, crc: crc32(more, head.crc) };
      this.owner.changed();
    }
    const start = Math.max(0, text.length - PIECE_SIZE);
    this.last = pieceOf(text.subarray(start), at + start);
  }

  /** Only for a file of which nothing has been read. */
  startAt(position: number): void {
    this.offset = position;
    this.leftover = new Leftover(position);
    this.delivery = new Delivery(position, this);
    this.unread = this.size > position;
    this.owner.changed();
  }

  /** Call it after `leftover` has changed. */
  recount(): void {
    const { size } = this.leftover;
    this.owner.held += size - this.heldBytes;
    this.heldBytes = size;
  }

  weigh(bytes: number): void {
    this.owner.unaccepted += bytes;
  }

  wake(): void {
    this.owner.wake(this.track);
  }

  advanced(): void {
    const { donor } = this;
    this.donor = undefined;
    // This file's position leaves 0 only when the joined line is safe, and then so are its first pieces.
    if (donor) donor.leftover.givenFrom = -1;
    donor?.delivery.pass(donor.leftover.consumed);
    this.owner.changed();
  }

  rewind(): void {
    this.donor?.delivery.rewind();
    this.donor = undefined;
    this.offset = this.position;
    this.leftover = new Leftover(this.position);
    this.recount();
    this.unread = true;
    if (this.state === "ended") this.state = "closing";
    this.wake();
  }
}
