import { Batch, EventCursor } from "./batch.js";
import { contentSize, contentStart, isMap, skipValue } from "./codec/scan.js";
import { mergeRepeatedKeys } from "./codec/unique-keys.js";
import { Writer } from "./codec/writer.js";
import { type FieldKey, type FieldPath, findStep } from "./field.js";
import type { Encodable } from "./value.js";

/**
 * Writes batches. An event is begun, gets exactly one map in `out`, may be edited in place, and is then
 * ended or cancelled. Keep one builder per plugin, and finish it before any `await`.
 */
export class BatchBuilder {
  readonly out = new Writer();
  /** Events ended so far. */
  count = 0;
  /** Offsets into `out` of the open (or last ended) event and of its record. */
  start = 0;
  record = 0;
  /** Set by a parser that found no time and was told not to estimate one. */
  untimed = false;
  private ended = 0;
  private lastStart = 0;
  /** @internal */
  nowSeconds = -1;
  /** @internal */
  nowNanos = 0;
  private fieldKey = 0;
  private readonly peeked = new EventCursor("", this.out.bytes);

  /** Begins an event with the current time. The clock is read once a batch; each event adds a nanosecond. */
  begin(): void {
    this.readClock();
    if (this.nowNanos < 999_999_999) this.nowNanos++;
    this.beginAt(this.nowSeconds, this.nowNanos);
  }

  /** @internal */
  readClock(): void {
    if (this.nowSeconds >= 0) return;
    const now = Date.now();
    const seconds = Math.floor(now / 1000);
    this.nowNanos = (now - seconds * 1000) * 1e6;
    this.nowSeconds = seconds;
  }

  beginAt(seconds: number, nanos: number): void {
    const out = this.open();
    out.byte(0x92);
    out.packTime(seconds, nanos);
    this.record = out.length;
  }

  /** Begins an event with the time of `event`. */
  beginLike(event: EventCursor): void {
    this.open().copy(event.bytes, event.start, event.record);
    this.record = this.out.length;
  }

  /** Begins an event with the time and the record of `event`, ready for editing. */
  beginCopy(event: EventCursor): void {
    this.open().copy(event.bytes, event.start, event.end);
    this.record = this.start + event.record - event.start;
  }

  // An event that was left open, as by an exception, is dropped here.
  private open(): Writer {
    this.out.length = this.ended;
    this.start = this.ended;
    this.untimed = false;
    return this.out;
  }

  end(): void {
    this.lastStart = this.start;
    this.ended = this.out.length;
    this.count++;
  }

  /** @internal Ends `count` whole entries that were written to `out`, the last of them `last` bytes in. */
  endWritten(count: number, last: number): void {
    this.start = this.ended + last;
    this.record = skipValue(this.out.bytes, this.start + 1);
    this.untimed = false;
    this.count += count - 1;
    this.end();
  }

  cancel(): void {
    this.out.length = this.ended;
  }

  /** Opens the last ended event again, as to add a field to what a parser wrote. */
  reopen(): void {
    this.out.length = this.ended;
    this.start = this.lastStart;
    this.record = skipValue(this.out.bytes, this.start + 1);
    this.ended = this.start;
    this.count--;
  }

  /** A cursor on the open event, valid until the next write. */
  peek(tag: string): EventCursor {
    const { peeked } = this;
    peeked.tag = tag;
    peeked.bytes = this.out.bytes;
    peeked.start = this.start;
    peeked.record = this.record;
    peeked.end = this.out.length;
    return peeked;
  }

  setTime(seconds: number, nanos: number): void {
    const { out, start, record } = this;
    this.untimed = false;
    if (out.bytes[start + 1] === 0xd7 && seconds >>> 0 === seconds) {
      out.view.setUint32(start + 3, seconds);
      out.view.setUint32(start + 7, nanos);
      return;
    }
    const tail = out.length;
    out.packTime(seconds, nanos);
    this.record = start + 1 + out.length - tail;
    out.replaceWithTail(start + 1, record, tail);
  }

  /** Starts a top-level field: write one value to `out`, then call `endField` with the same key. */
  beginField(key: FieldKey): void {
    this.fieldKey = this.out.length;
    this.out.append(key.packed);
  }

  /** A field that exists keeps its place; a new one goes last. */
  endField(key: FieldKey): void {
    const { out, record } = this;
    const old = key.findKey(out.bytes, record);
    if (old < 0) out.setCount(record, contentSize(out.bytes, record) + 1);
    else out.replaceWithTail(old, skipValue(out.bytes, skipValue(out.bytes, old)), this.fieldKey);
  }

  setField(key: FieldKey, value: Encodable): void {
    this.beginField(key);
    this.out.pack(value);
    this.endField(key);
  }

  /** Sets a field at any depth. Returns false, and changes nothing, when its parent is missing. */
  setPath(path: FieldPath, value: Encodable): boolean {
    const { out } = this;
    const parent = path.findParent(out.bytes, this.record);
    if (parent < 0) return false;
    const old = findStep(out.bytes, parent, path.last);
    const tail = out.length;
    if (old >= 0) {
      out.pack(value);
      out.replaceWithTail(old, skipValue(out.bytes, old), tail);
      return true;
    }
    if (typeof path.last === "number" || !isMap(out.bytes, parent)) return false;
    const end = skipValue(out.bytes, parent);
    out.append(path.last.packed);
    out.pack(value);
    out.replaceWithTail(end, end, tail);
    out.setCount(parent, contentSize(out.bytes, parent) + 1);
    return true;
  }

  /** Returns whether the field was there. */
  removeField(path: FieldPath): boolean {
    const { out } = this;
    const { bytes } = out;
    const { last } = path;
    const parent = path.findParent(bytes, this.record);
    if (parent < 0) return false;
    const start = typeof last === "number" ? findStep(bytes, parent, last) : last.findKey(bytes, parent);
    if (start < 0) return false;
    const first = skipValue(bytes, start);
    out.resize(start, typeof last === "number" ? first : skipValue(bytes, first), 0);
    out.setCount(parent, contentSize(bytes, parent) - 1);
    return true;
  }

  /** Adds every field of the map from `map` to `end` of `bytes`, as Ruby's `merge` does. */
  mergeFields(bytes: Buffer, map: number, end: number): void {
    const { out, record } = this;
    out.copy(bytes, contentStart(bytes, map), end);
    out.setCount(record, contentSize(out.bytes, record) + contentSize(bytes, map));
    mergeRepeatedKeys(out, record);
  }

  /** Adds a whole event from values. */
  add(record: Encodable, seconds?: number, nanos = 0): void {
    if (seconds === undefined) this.begin();
    else this.beginAt(seconds, nanos);
    this.out.pack(record);
    if (!isMap(this.out.bytes, this.record)) throw new TypeError("a record must be a map");
    this.end();
  }

  /** Adds an event unchanged. */
  addEvent(event: EventCursor): void {
    this.beginCopy(event);
    this.end();
  }

  /** Adds `count` whole entries unchanged. */
  addEntries(bytes: Buffer, start: number, end: number, count: number): void {
    this.open().copy(bytes, start, end);
    this.ended = this.out.length;
    this.count += count;
  }

  /** Bytes in the events ended so far. */
  get size(): number {
    return this.ended;
  }

  /** The ended events as a batch. The builder is empty afterwards. */
  finish(tag: string): Batch {
    this.cancel();
    const batch = new Batch(tag, this.count, this.out.take());
    this.clear();
    return batch;
  }

  clear(): void {
    this.out.clear();
    this.count = 0;
    this.ended = 0;
    this.nowSeconds = -1;
  }
}
