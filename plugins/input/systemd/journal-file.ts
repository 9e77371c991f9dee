// The objects of one journal file, as systemd's "Journal File Format" describes them. journald only appends,
// and links an object once it is whole, so a file can be read without locks while it is written.
// Reads are small, scattered and nearly always cached, so they are synchronous; callers take turns.
import { closeSync, constants, openSync, readSync } from "node:fs";
import { ParseError } from "fluentd-ts/plugin";
import type { Cursor } from "./cursor.js";

const HEADER_SIZE = 208;
const ARCHIVED = 2;
/** Three kinds of compression, keyed hashes, and 32-bit offsets. */
const KNOWN_FEATURES = 0x1f;
const COMPACT = 0x10;
const TYPES = { data: 1, field: 2, entry: 3, "entry array": 6 };
/** Most objects fit into one read of this size. */
const FIRST_READ = 512;
const LARGEST_INDEX = 4 << 20;

export interface Entry {
  readonly offset: number;
  readonly cursor: Cursor;
  /** The offsets of its data objects. */
  readonly items: number[];
}

/** One `NAME=value`, stored once however many entries have it. */
export interface Data {
  readonly flags: number;
  /** The value of the same field that was stored before this one. */
  readonly older: number;
  readonly firstEntry: number;
  readonly entryArray: number;
  readonly entryCount: number;
  readonly size: number;
  payload(): Buffer;
}

const u64 = (bytes: Buffer, at: number): number => bytes.readUInt32LE(at) + bytes.readUInt32LE(at + 4) * 2 ** 32;

/** An open file, with its header as it was at that moment. */
export class JournalFile {
  readonly id: string;
  readonly archived: boolean;
  readonly entryCount: number;
  readonly entryArray: number;
  private readonly compact: boolean;
  private readonly sequenceId: string;
  private readonly header: Buffer;
  private readonly fd: number;

  constructor(readonly path: string) {
    this.fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    try {
      this.header = this.read(0, HEADER_SIZE);
      if (this.header.toString("latin1", 0, 8) !== "LPKSHHRH") throw new ParseError("it is not a journal file");
      const unknown = this.header.readUInt32LE(12) & ~KNOWN_FEATURES;
      if (unknown) throw new ParseError(`it needs a newer reader (incompatible flags 0x${unknown.toString(16)})`);
    } catch (error) {
      this.close();
      throw error;
    }
    const { header } = this;
    this.compact = (header[12] & COMPACT) !== 0;
    this.archived = header[16] === ARCHIVED;
    this.id = header.toString("hex", 24, 40);
    this.sequenceId = header.toString("hex", 72, 88);
    this.entryCount = u64(header, 152);
    this.entryArray = u64(header, 176);
  }

  close(): void {
    closeSync(this.fd);
  }

  private read(offset: number, size: number, least = size): Buffer {
    const bytes = Buffer.allocUnsafe(size);
    const length = Number.isSafeInteger(offset) ? readSync(this.fd, bytes, 0, size, offset) : 0;
    if (length < least) throw new ParseError(`the file ends within the ${least} bytes at offset ${offset}`);
    return length < size ? bytes.subarray(0, length) : bytes;
  }

  /** The first bytes of an object, of which `fixed` must be there, and its size. */
  private object(type: keyof typeof TYPES, offset: number, fixed: number): [Buffer, number] {
    const bytes = this.read(offset, FIRST_READ, fixed);
    const size = u64(bytes, 8);
    if (bytes[0] !== TYPES[type] || size < fixed) throw new ParseError(`no ${type} object is at offset ${offset}`);
    return [bytes, size];
  }

  private whole(offset: number, head: Buffer, size: number): Buffer {
    return size <= head.length ? head : this.read(offset, size);
  }

  entry(offset: number): Entry {
    const [head, size] = this.object("entry", offset, 64);
    if (size > LARGEST_INDEX) throw new ParseError(`the entry at offset ${offset} declares ${size} bytes`);
    const bytes = this.whole(offset, head, size);
    const step = this.compact ? 4 : 16;
    const items: number[] = [];
    for (let at = 64; at + step <= size; at += step) items.push(this.offsetAt(bytes, at));
    const cursor: Cursor = {
      sequenceId: this.sequenceId,
      sequence: bytes.readBigUInt64LE(16),
      realtime: bytes.readBigUInt64LE(24),
      monotonic: bytes.readBigUInt64LE(32),
      bootId: bytes.toString("hex", 40, 56),
      hash: bytes.readBigUInt64LE(56),
    };
    return { offset, cursor, items };
  }

  data(offset: number): Data {
    const start = this.compact ? 72 : 64;
    const [head, size] = this.object("data", offset, start);
    return {
      flags: head[1],
      older: u64(head, 32),
      firstEntry: u64(head, 40),
      entryArray: u64(head, 48),
      entryCount: u64(head, 56),
      size: size - start,
      payload: () => this.whole(offset, head, size).subarray(start, size),
    };
  }

  private offsetAt(bytes: Buffer, at: number): number {
    return this.compact ? bytes.readUInt32LE(at) : u64(bytes, at);
  }

  entryArrayAt(offset: number): { next: number; capacity: number } {
    const [head, size] = this.object("entry array", offset, 28);
    return { next: u64(head, 16), capacity: Math.floor((size - 24) / (this.compact ? 4 : 8)) };
  }

  entryArrayItem(array: number, index: number): number {
    const width = this.compact ? 4 : 8;
    return this.offsetAt(this.read(array + 24 + index * width, width), 0);
  }

  /** The offset of a field's newest value, or 0. A file has few fields, so its table is searched without hashing. */
  newestValue(name: string): number {
    const table = this.read(u64(this.header, 120), Math.min(u64(this.header, 128), LARGEST_INDEX));
    for (let bucket = 0; bucket + 16 <= table.length; bucket += 16) {
      for (let offset = u64(table, bucket), before = 0; offset > before; ) {
        const [head, size] = this.object("field", offset, 40);
        if (size < FIRST_READ && head.toString("latin1", 40, size) === name) return u64(head, 32);
        before = offset;
        offset = u64(head, 24);
      }
    }
    return 0;
  }
}
