import { type Encodable, Extension, WholeFloat } from "../value.js";
import { encodeText } from "./utf8.js";
import { spanOf, viewOf } from "./view.js";
import type { Workspace } from "./workspace.js";

const NOTHING = Buffer.alloc(0);
const NO_VIEW = new DataView(new ArrayBuffer(0));
/** A writer that grew past this for one large input gives the memory back when it is cleared. */
const KEPT_CAPACITY = 8 << 20;
/** Up to this length a loop beats the call into the runtime. */
const SHORT_COPY = 112;
const SHORT_TEXT = 48;

/** A growing buffer that takes raw bytes and MessagePack. Keep one and reuse it: growing is the costly part. */
export class Writer {
  /** Replaced when the writer grows, so read it again after any write. */
  bytes: Buffer = NOTHING;
  view: DataView = NO_VIEW;
  length = 0;
  capacity = 0;
  /** @internal The memory of a kernel, which can write there directly. */
  home: Workspace | undefined;
  /** @internal Bytes that kernels had to copy to it. */
  converted = 0;

  reserve(extra: number): void {
    if (this.length + extra > this.capacity) this.grow(this.length + extra);
  }

  private grow(needed: number): void {
    this.moveTo(Buffer.allocUnsafeSlow(Math.max(needed, this.capacity * 2, 1024)));
  }

  private moveTo(bytes: Buffer): void {
    this.bytes.copy(bytes, 0, 0, this.length);
    this.bytes = bytes;
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.capacity = bytes.length;
  }

  /** @internal A writer that outgrows its home returns there when it is cleared. */
  settleIn(home: Workspace): void {
    this.home = home;
    if (this.length <= home.output.length) this.moveTo(home.output);
  }

  clear(): void {
    this.length = 0;
    const { home } = this;
    if (home ? this.bytes !== home.output : this.capacity > KEPT_CAPACITY) this.moveTo(home?.output ?? NOTHING);
  }

  /** What was written, in memory of its own. The writer is empty afterwards. */
  take(): Buffer {
    // Memory that the writer is about to let go needs no copy.
    const leaving = this.length > KEPT_CAPACITY && this.bytes !== this.home?.output;
    const taken = leaving ? this.bytes.subarray(0, this.length) : Buffer.allocUnsafe(this.length);
    if (!leaving) this.bytes.copy(taken, 0, 0, this.length);
    this.clear();
    return taken;
  }

  byte(value: number): void {
    this.reserve(1);
    this.bytes[this.length++] = value;
  }

  /** Appends a whole buffer, such as a constant that was encoded once. */
  append(source: Uint8Array): void {
    const size = source.length;
    this.reserve(size);
    const { bytes, length } = this;
    if (size > 24) bytes.set(source, length);
    else for (let i = 0; i < size; i++) bytes[length + i] = source[i];
    this.length = length + size;
  }

  /** Appends a span of a line, a batch or this writer. */
  copy(source: Uint8Array, start: number, end: number): void {
    const size = end - start;
    this.reserve(size);
    let to = this.length;
    this.length = to + size;
    if (size > SHORT_COPY) {
      this.bytes.set(spanOf(source, start, size), to);
    } else if (size >= 4) {
      const from = viewOf(source);
      const { view } = this;
      const last = (end - 4) | 0;
      const shift = (to - start) | 0;
      let at = start;
      for (; at + 12 < last; at = (at + 16) | 0) {
        const place = (at + shift) | 0;
        view.setInt32(place, from.getInt32(at, true), true);
        view.setInt32((place + 4) | 0, from.getInt32((at + 4) | 0, true), true);
        view.setInt32((place + 8) | 0, from.getInt32((at + 8) | 0, true), true);
        view.setInt32((place + 12) | 0, from.getInt32((at + 12) | 0, true), true);
      }
      for (; at < last; at = (at + 4) | 0) view.setInt32((at + shift) | 0, from.getInt32(at, true), true);
      view.setInt32(this.length - 4, from.getInt32(last, true), true);
    } else {
      for (let at = start; at < end; at++) this.bytes[to++] = source[at];
    }
  }

  /** Makes the span `start` to `end` `size` bytes long by moving all that follows it. */
  resize(start: number, end: number, size: number): void {
    const growth = size - (end - start);
    if (growth === 0) return;
    if (growth > 0) this.reserve(growth);
    this.bytes.copyWithin(end + growth, end, this.length);
    this.length += growth;
  }

  /** Moves the last bytes written, from `tail` on, into the place of the span `start` to `end`. */
  replaceWithTail(start: number, end: number, tail: number): void {
    const size = this.length - tail;
    this.resize(start, end, size);
    this.length -= size;
    this.bytes.copyWithin(start, this.length, this.length + size);
  }

  /** Appends text as UTF-8, with no MessagePack header. */
  text(text: string): void {
    if (text.length <= SHORT_TEXT && this.ascii(text)) return;
    if (!text.isWellFormed()) {
      this.append(encodeText(text));
      return;
    }
    this.reserve(text.length * 3);
    this.length += this.bytes.write(text, this.length);
  }

  private ascii(text: string): boolean {
    this.reserve(text.length);
    const { bytes, length } = this;
    let seen = 0;
    for (let i = 0; i < text.length; i++) {
      const code = text.charCodeAt(i);
      seen |= code;
      bytes[length + i] = code;
    }
    if (seen >= 0x80) return false;
    this.length = length + text.length;
    return true;
  }

  private typed(type: number, width: 1 | 2 | 4, value: number): void {
    this.reserve(5);
    const at = this.length;
    this.bytes[at] = type;
    if (width === 1) this.bytes[at + 1] = value;
    else if (width === 2) this.view.setUint16(at + 1, value);
    else this.view.setUint32(at + 1, value);
    this.length = at + 1 + width;
  }

  private sized(type8: number, size: number): void {
    if (size < 0x100) this.typed(type8, 1, size);
    else if (size < 0x10000) this.typed(type8 + 1, 2, size);
    else this.typed(type8 + 2, 4, size);
  }

  private container(fixed: number, type16: number, count: number): void {
    if (count < 16) this.byte(fixed | count);
    else if (count < 0x10000) this.typed(type16, 2, count);
    else this.typed(type16 + 1, 4, count);
  }

  packNil(): void {
    this.byte(0xc0);
  }

  packBoolean(value: boolean): void {
    this.byte(value ? 0xc3 : 0xc2);
  }

  packInteger(value: number): void {
    if (value >= -32 && value < 0x80) this.byte(value);
    else if (value >= 0x100000000 || value < -0x80000000) this.packBigInteger(BigInt(value));
    else if (value > 0) this.sized(0xcc, value);
    else if (value >= -0x80) this.typed(0xd0, 1, value);
    else if (value >= -0x8000) this.typed(0xd1, 2, value);
    else this.typed(0xd2, 4, value);
  }

  /** An integer beyond 64 bits has no MessagePack form, so its digits are kept as a string. */
  packBigInteger(value: bigint): void {
    if (value >= -0x80000000 && value < 0x100000000) {
      this.packInteger(Number(value));
    } else if (value >= 2n ** 64n || value < -(2n ** 63n)) {
      this.packString(String(value));
    } else {
      this.reserve(9);
      this.bytes[this.length] = value < 0 ? 0xd3 : 0xcf;
      this.view.setBigUint64(this.length + 1, value);
      this.length += 9;
    }
  }

  packFloat(value: number): void {
    this.reserve(9);
    this.bytes[this.length] = 0xcb;
    this.view.setFloat64(this.length + 1, value);
    this.length += 9;
  }

  packStringHeader(size: number): void {
    if (size < 32) this.byte(0xa0 | size);
    else this.sized(0xd9, size);
  }

  packBinaryHeader(size: number): void {
    this.sized(0xc4, size);
  }

  packArrayHeader(count: number): void {
    this.container(0x90, 0xdc, count);
  }

  packMapHeader(count: number): void {
    this.container(0x80, 0xde, count);
  }

  /** A span of bytes as a MessagePack string. */
  packSpan(source: Uint8Array, start: number, end: number): void {
    this.packStringHeader(end - start);
    this.copy(source, start, end);
  }

  packString(text: string): void {
    const header = this.beginString();
    this.text(text);
    this.endString(header);
  }

  /** Starts a string of unknown length: write its raw bytes, then pass the result to `endString`. */
  beginString(): number {
    this.byte(0xa0);
    return this.length - 1;
  }

  endString(header: number): void {
    const size = this.length - header - 1;
    if (size < 32) {
      this.bytes[header] = 0xa0 | size;
      return;
    }
    this.resize(header, header + 1, size < 0x100 ? 2 : size < 0x10000 ? 3 : 5);
    const end = this.length;
    this.length = header;
    this.packStringHeader(size);
    this.length = end;
  }

  /** Starts a map of unknown size: write keys and values, then call `setCount`. */
  beginMap(): number {
    this.byte(0x80);
    return this.length - 1;
  }

  beginArray(): number {
    this.byte(0x90);
    return this.length - 1;
  }

  /** Sets the size of the map or array at `header`. A header that changes its width moves what follows. */
  setCount(header: number, count: number): void {
    const type = this.bytes[header];
    if (type < 0xa0 && count < 16) {
      this.bytes[header] = (type & 0xf0) | count;
      return;
    }
    this.resize(header, header + (type < 0xa0 ? 1 : type & 1 ? 5 : 3), count < 16 ? 1 : count < 0x10000 ? 3 : 5);
    this.reserve(5);
    const end = this.length;
    this.length = header;
    if (type < 0x90 || type >= 0xde) this.packMapHeader(count);
    else this.packArrayHeader(count);
    this.length = end;
  }

  /** An EventTime; outside its range (1970 to 2106), whole seconds as an integer. */
  packTime(seconds: number, nanos: number): void {
    if (seconds >>> 0 !== seconds) {
      this.packInteger(seconds);
      return;
    }
    this.reserve(10);
    const { view, length } = this;
    view.setUint16(length, 0xd700);
    view.setUint32(length + 2, seconds);
    view.setUint32(length + 6, nanos);
    this.length = length + 10;
  }

  pack(value: Encodable): void {
    if (typeof value === "string") this.packString(value);
    else if (typeof value === "number" && Number.isSafeInteger(value)) this.packInteger(value);
    else if (typeof value === "number") this.packFloat(value);
    else if (typeof value === "boolean") this.packBoolean(value);
    else if (typeof value === "bigint") this.packBigInteger(value);
    else if (value === null || value === undefined) this.packNil();
    else if (value instanceof WholeFloat) this.packFloat(value.value);
    else if (value instanceof Extension) this.packExtension(value);
    else if (value instanceof Uint8Array) {
      this.packBinaryHeader(value.length);
      this.append(value);
    } else if (Array.isArray(value)) {
      this.packArrayHeader(value.length);
      for (const item of value) this.pack(item);
    } else if (value instanceof Map) {
      this.packPairs(value.size, value);
    } else {
      const pairs = Object.entries(value);
      this.packPairs(pairs.length, pairs);
    }
  }

  private packPairs(count: number, pairs: Iterable<[Encodable, Encodable]>): void {
    this.packMapHeader(count);
    for (const [key, item] of pairs) {
      this.pack(key);
      this.pack(item);
    }
  }

  private packExtension({ type, data }: Extension): void {
    const fixed = [1, 2, 4, 8, 16].indexOf(data.length);
    if (fixed >= 0) this.byte(0xd4 + fixed);
    else this.sized(0xc7, data.length);
    this.byte(type);
    this.append(data);
  }
}

/** One value as MessagePack, for constants that are encoded once and appended often. */
export function packed(value: Encodable): Buffer {
  const out = new Writer();
  out.pack(value);
  return out.take();
}
