import {
  contentSize,
  contentStart,
  INCOMPLETE,
  isArray,
  isMap,
  isText,
  scanValue,
  skipValue,
} from "../../event/codec/scan.js";

/** Unfinished values that one piece is scanned for as a whole before the walk goes header by header. */
const WHOLE_ATTEMPTS = 4;

/** Finds the ends of MessagePack values in a stream. It looks at each byte a bounded number of times, and keeps none. */
export class PackWalker {
  /** Whether the present value holds 0xc1, which is no type. It is passed over like nil. */
  malformed = false;
  private valuesLeft = 0;
  private bytesToSkip = 0;
  /** Long enough for any value of fixed size. */
  private readonly header = new Uint8Array(18);
  private headerSize = 0;

  /** The fewest bytes that the unfinished value still lacks. */
  get lacking(): number {
    return this.bytesToSkip + this.valuesLeft;
  }

  /** Goes on through a value, or begins the next. Returns the offset just past it, or INCOMPLETE. */
  advance(bytes: Buffer, start: number, end: number): number {
    if (this.lacking === 0) {
      this.valuesLeft = 1;
      this.malformed = false;
    }
    for (let at = start, attempts = WHOLE_ATTEMPTS; ; ) {
      const skipped = Math.min(this.bytesToSkip, end - at);
      at += skipped;
      this.bytesToSkip -= skipped;
      if (this.lacking === 0) return at;
      if (at === end) return INCOMPLETE;
      if (this.headerSize === 0 && attempts > 0) {
        const after = scanValue(bytes, at, end);
        if (after >= 0) {
          at = after;
          this.valuesLeft--;
          continue;
        }
        attempts--;
      }
      this.addToHeader(bytes[at++]);
    }
  }

  private addToHeader(byte: number): void {
    const { header } = this;
    header[this.headerSize++] = byte;
    const type = header[0];
    if (type < 0xe0 && this.headerSize < contentStart(header, 0)) return;
    this.headerSize = 0;
    this.valuesLeft--;
    if (type === 0xc1) this.malformed = true;
    else if (isMap(header, 0)) this.valuesLeft += 2 * contentSize(header, 0);
    else if (isArray(header, 0)) this.valuesLeft += contentSize(header, 0);
    else if (isText(header, 0)) this.bytesToSkip = contentSize(header, 0);
    else if (type >= 0xc7 && type <= 0xc9) this.bytesToSkip = contentSize(header, 0) + 1;
    else this.bytesToSkip = skipValue(header, 0) - 1;
  }
}
