import { readNumber, readValue } from "./codec/read.js";
import { isNumber, skipValue } from "./codec/scan.js";
import { viewOf } from "./codec/view.js";
import { readAhead } from "./codec/workspace.js";
import type { Flow } from "./flow.js";
import type { Fields } from "./value.js";

/**
 * Events of one tag, as the payload of Forward's PackedForward mode. A batch is never changed, and its
 * bytes are trusted: each entry is 0x92, then an EventTime (fixext 8) or a number, then a map.
 */
export class Batch {
  constructor(
    readonly tag: string,
    readonly count: number,
    readonly bytes: Buffer,
    /** Absent until the batch is emitted. */
    readonly flow?: Flow,
  ) {}

  withTag(tag: string): Batch {
    return new Batch(tag, this.count, this.bytes, this.flow);
  }

  /** For events that are emitted after the call that brought them has returned: give them its `transit.flow`. */
  withFlow(flow: Flow): Batch {
    return flow === this.flow ? this : new Batch(this.tag, this.count, this.bytes, flow);
  }

  /** Use as `for (const event = batch.cursor(); event.next(); )`. */
  cursor(): EventCursor {
    readAhead(this.bytes);
    return new EventCursor(this.tag, this.bytes);
  }
}

/** One event of a batch at a time. It moves on, so keep offsets or `toBatch()`, not the cursor. */
export class EventCursor {
  /** Offsets into `bytes` of the entry and of its record. */
  start = 0;
  record = 0;
  private knownEnd = 0;

  constructor(
    public tag: string,
    public bytes: Buffer,
  ) {}

  /** The offset past the entry. It is found when asked for, unless someone who read the whole record has set it. */
  get end(): number {
    if (this.knownEnd < 0) this.knownEnd = skipValue(this.bytes, this.record);
    return this.knownEnd;
  }

  set end(offset: number) {
    this.knownEnd = offset;
  }

  next(): boolean {
    const { end } = this;
    if (end >= this.bytes.length) return false;
    this.moveTo(end);
    return true;
  }

  /** Points the cursor at the entry that begins at `start`. */
  moveTo(start: number): void {
    const { bytes } = this;
    this.start = start;
    this.record = bytes[start + 1] === 0xd7 ? start + 11 : skipValue(bytes, start + 1);
    this.knownEnd = -1;
  }

  get seconds(): number {
    const { bytes, start } = this;
    if (isNumber(bytes, start + 1)) return Math.floor(readNumber(bytes, start + 1));
    return viewOf(bytes).getUint32(this.record - 8);
  }

  get nanos(): number {
    const { bytes, start } = this;
    if (!isNumber(bytes, start + 1)) return viewOf(bytes).getUint32(this.record - 4);
    const time = readNumber(bytes, start + 1);
    return Math.floor((time - Math.floor(time)) * 1e9);
  }

  /** The whole record as values. Prefer a FieldPath where a few fields are enough. */
  fields(): Fields {
    return readValue(this.bytes, this.record) as Fields;
  }

  /** A batch of this event alone, which does not keep the larger batch in memory. */
  toBatch(): Batch {
    return new Batch(this.tag, 1, Buffer.from(this.bytes.subarray(this.start, this.end)));
  }
}
