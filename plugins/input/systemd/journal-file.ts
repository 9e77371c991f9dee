// The objects of one journal file, as systemd's "Journal File Format" describes them. journald only appends,
// and links an object once it is whole, so a file can be read without locks while it is written.
import { ParseError } from "fluentd-ts/plugin";
import type { Cursor } from "./cursor.js";
import type { PagedFile, Pages } from "./pages.js";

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
  payload(): Promise<Buffer>;
}

const u64 = (bytes: Buffer, at: number): number => bytes.readUInt32LE(at) + bytes.readUInt32LE(at + 4) * 2 ** 32;

function atLeast(size: number, offset: number, bytes: Buffer): Buffer {
  if (bytes.length < size) throw new ParseError(`the file ends within the ${size} bytes at offset ${offset}`);
  return bytes;
}

/** An open file, with its header as it was at that moment. */
export class JournalFile {
  readonly id: string;
  readonly archived: boolean;
  readonly entryCount: number;
  readonly entryArray: number;
  private readonly compact: boolean;
  private readonly sequenceId: string;

  private constructor(
    readonly path: string,
    private readonly file: PagedFile,
    private readonly header: Buffer,
  ) {
    if (header.toString("latin1", 0, 8) !== "LPKSHHRH") throw new ParseError("it is not a journal file");
    const unknown = header.readUInt32LE(12) & ~KNOWN_FEATURES;
    if (unknown) throw new ParseError(`it needs a newer reader (incompatible flags 0x${unknown.toString(16)})`);
    this.compact = (header[12] & COMPACT) !== 0;
    this.archived = header[16] === ARCHIVED;
    this.id = header.toString("hex", 24, 40);
    this.sequenceId = header.toString("hex", 72, 88);
    this.entryCount = u64(header, 152);
    this.entryArray = u64(header, 176);
  }

  static async open(path: string, pages: Pages): Promise<JournalFile> {
    const file = await pages.open(path);
    try {
      // Past the pages, since whatever the header counts must be read after it.
      return new JournalFile(path, file, atLeast(HEADER_SIZE, 0, await file.readAfresh(0, HEADER_SIZE)));
    } catch (error) {
      await file.close();
      throw error;
    }
  }

  close(): Promise<void> {
    return this.file.close();
  }

  private async read(offset: number, size: number, least = size): Promise<Buffer> {
    const bytes = Number.isSafeInteger(offset + size) ? await this.file.read(offset, size) : Buffer.alloc(0);
    return atLeast(least, offset, bytes);
  }

  /** The first bytes of an object, of which `fixed` must be there, and its size. */
  private async object(type: keyof typeof TYPES, offset: number, fixed: number): Promise<[Buffer, number]> {
    const bytes = await this.read(offset, FIRST_READ, fixed);
    const size = u64(bytes, 8);
    if (bytes[0] !== TYPES[type] || size < fixed) throw new ParseError(`no ${type} object is at offset ${offset}`);
    return [bytes, size];
  }

  private async whole(offset: number, head: Buffer, size: number): Promise<Buffer> {
    return size <= head.length ? head : this.read(offset, size);
  }

  async entry(offset: number): Promise<Entry> {
    const [head, size] = await this.object("entry", offset, 64);
    if (size > LARGEST_INDEX) throw new ParseError(`the entry at offset ${offset} declares ${size} bytes`);
    const bytes = await this.whole(offset, head, size);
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

  async data(offset: number): Promise<Data> {
    const start = this.compact ? 72 : 64;
    const [head, size] = await this.object("data", offset, start);
    return {
      flags: head[1],
      older: u64(head, 32),
      firstEntry: u64(head, 40),
      entryArray: u64(head, 48),
      entryCount: u64(head, 56),
      size: size - start,
      payload: async () => (await this.whole(offset, head, size)).subarray(start, size),
    };
  }

  private offsetAt(bytes: Buffer, at: number): number {
    return this.compact ? bytes.readUInt32LE(at) : u64(bytes, at);
  }

  async entryArrayAt(offset: number): Promise<{ next: number; capacity: number }> {
    const [head, size] = await this.object("entry array", offset, 28);
    return { next: u64(head, 16), capacity: Math.floor((size - 24) / (this.compact ? 4 : 8)) };
  }

  async entryArrayItem(array: number, index: number): Promise<number> {
    const width = this.compact ? 4 : 8;
    return this.offsetAt(await this.read(array + 24 + index * width, width), 0);
  }

  /** The offset of a field's newest value, or 0. A file has few fields, so its table is searched without hashing. */
  async newestValue(name: string): Promise<number> {
    const table = await this.read(u64(this.header, 120), Math.min(u64(this.header, 128), LARGEST_INDEX));
    for (let bucket = 0; bucket + 16 <= table.length; bucket += 16) {
      for (let offset = u64(table, bucket), before = 0; offset > before; ) {
        const [head, size] = await this.object("field", offset, 40);
        if (size < FIRST_READ && head.toString("latin1", 40, size) === name) return u64(head, 32);
        before = offset;
        offset = u64(head, 24);
      }
    }
    return 0;
  }
}
