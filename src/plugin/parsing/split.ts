// Ruby's String#split with a string separator, on bytes.

export const isBlank = (byte: number): boolean => byte === 0x20 || (byte >= 0x09 && byte <= 0x0d);

/** The offset of `byte` in the span, or `end`. Unlike Buffer#indexOf it stops at the end of the span. */
export function findByte(bytes: Buffer, start: number, end: number, byte: number): number {
  let at = start;
  while (at < end && bytes[at] !== byte) at++;
  return at;
}

export function startsWith(bytes: Buffer, start: number, end: number, text: Uint8Array): boolean {
  if (start + text.length > end) return false;
  for (let i = 0; i < text.length; i++) if (bytes[start + i] !== text[i]) return false;
  return true;
}

/** The offset of `text`, which is not empty, in the span, or `end`. */
export function findText(bytes: Buffer, start: number, end: number, text: Uint8Array): number {
  let at = findByte(bytes, start, end, text[0]);
  while (at < end && !startsWith(bytes, at, end, text)) at = findByte(bytes, at + 1, end, text[0]);
  return at;
}

/** Walks over the pieces of a span. As in Ruby, a single space as separator means any run of blanks. */
export class Splitter {
  /** The current piece. */
  start = 0;
  end = 0;
  private readonly separator: Buffer;
  private readonly onBlanks: boolean;
  private bytes: Buffer;
  private from = 0;
  private limit = 0;

  constructor(separator: string) {
    this.separator = Buffer.from(separator);
    this.bytes = this.separator;
    this.onBlanks = separator === " ";
  }

  reset(bytes: Buffer, start: number, end: number): void {
    this.bytes = bytes;
    this.from = start < end ? start : end + 1;
    this.limit = end;
  }

  /** Moves to the next piece; with `rest`, that is all that is left. */
  next(rest = false): boolean {
    const { bytes, limit, separator } = this;
    let at = this.from;
    if (at > limit) return false;
    if (this.onBlanks) while (at < limit && isBlank(bytes[at])) at++;
    this.start = at;
    if (rest) at = limit;
    else if (this.onBlanks) while (at < limit && !isBlank(bytes[at])) at++;
    else if (separator.length > 0) at = findText(bytes, at, limit, separator);
    else for (at++; at < limit && (bytes[at] & 0xc0) === 0x80; ) at++;
    this.end = at;
    this.from = at < limit ? at + separator.length : limit + 1;
    return true;
  }
}
