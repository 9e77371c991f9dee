import { viewOf } from "../event/codec/view.js";
import type { TimeFields } from "./fields.js";

const LONGEST = 64;

/** The last time that was read. In a busy log the next is nearly always the same but for its fraction. */
export class LastTime {
  seconds = 0;
  nanos = 0;
  readonly text = new Uint8Array(LONGEST);
  private readonly view = new DataView(this.text.buffer);
  length = -1;
  fractionStart = 0;
  fractionEnd = 0;
  /** Nanoseconds in the last digit of the fraction. */
  unit = 1;

  remember(bytes: Buffer, start: number, end: number, fields: TimeFields): void {
    const digits = fields.fractionEnd - fields.fractionStart;
    this.length = end - start <= LONGEST && digits <= 9 ? end - start : -1;
    for (let i = 0; i < this.length; i++) this.text[i] = bytes[start + i];
    this.fractionStart = digits === 0 ? this.length : fields.fractionStart - start;
    this.fractionEnd = this.fractionStart + digits;
    this.unit = 1;
    for (let missing = 9 - digits; missing > 0; missing--) this.unit *= 10;
    this.seconds = fields.seconds;
    this.nanos = fields.nanos;
  }

  /** The nanoseconds of a text that differs from the last only in the digits of its fraction, or -1. */
  nanosIfSameSecond(bytes: Buffer, start: number, end: number): number {
    const { length, fractionStart, fractionEnd } = this;
    if (end - start !== length) return -1;
    if (!this.isSame(bytes, start, 0, fractionStart) || !this.isSame(bytes, start, fractionEnd, length)) return -1;
    if (fractionStart === fractionEnd) return this.nanos;
    let value = 0;
    for (let i = fractionStart; i < fractionEnd; i++) {
      const digit = bytes[start + i] - 0x30;
      if (digit < 0 || digit > 9) return -1;
      value = value * 10 + digit;
    }
    return value * this.unit;
  }

  private isSame(bytes: Buffer, start: number, from: number, to: number): boolean {
    const theirs = viewOf(bytes);
    const { view, text } = this;
    let i = from;
    for (; i + 4 <= to; i += 4) if (theirs.getInt32(start + i, true) !== view.getInt32(i, true)) return false;
    for (; i < to; i++) if (bytes[start + i] !== text[i]) return false;
    return true;
  }
}
