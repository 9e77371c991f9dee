const continues = (byte: number): boolean => (byte & 0xc0) === 0x80;

/** The length of the valid multi-byte UTF-8 sequence at `at`, or 0 when there is none. */
export function sequenceLength(bytes: Uint8Array, at: number, end: number): number {
  const lead = bytes[at];
  if (lead < 0xc2 || at + 1 >= end) return 0;
  const second = bytes[at + 1];
  if (!continues(second)) return 0;
  if (lead < 0xe0) return 2;
  if (at + 2 >= end || !continues(bytes[at + 2])) return 0;
  if (lead < 0xf0) return (lead === 0xe0 && second < 0xa0) || (lead === 0xed && second > 0x9f) ? 0 : 3;
  if (lead > 0xf4 || at + 3 >= end || !continues(bytes[at + 3])) return 0;
  return (lead === 0xf0 && second < 0x90) || (lead === 0xf4 && second > 0x8f) ? 0 : 4;
}

/** UTF-8 to a string. Each invalid byte becomes the lone surrogate U+DC00 + byte. */
export function decodeText(bytes: Buffer, start: number, end: number): string {
  const text = bytes.toString("utf8", start, end);
  if (!text.includes("\ufffd")) return text;
  let kept = "";
  let from = start;
  for (let at = start; at < end; ) {
    const length = bytes[at] < 0x80 ? 1 : sequenceLength(bytes, at, end);
    if (length === 0) {
      kept += bytes.toString("utf8", from, at) + String.fromCharCode(0xdc00 + bytes[at]);
      from = at + 1;
    }
    at += length || 1;
  }
  return kept + bytes.toString("utf8", from, end);
}

/** The reverse of `decodeText`. */
export function encodeText(text: string): Buffer {
  if (text.isWellFormed()) return Buffer.from(text);
  const parts = text.split(/([\udc80-\udcff])/u);
  return Buffer.concat(parts.map((part, i) => (i % 2 ? Buffer.of(part.charCodeAt(0) & 0xff) : Buffer.from(part))));
}
