// The strings, numbers and words of JSON. Each function returns the offset past its token, or a failure.
import { INCOMPLETE, MALFORMED } from "./scan.js";
import type { Writer } from "./writer.js";

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const POWERS_OF_TEN = Float64Array.from({ length: 23 }, (_, exponent) => Number(`1e${exponent}`));
/** Up to here digits add up exactly in a double. */
const EXACT_DIGITS = 15;

/** An unknown escape stands for its letter, as in Ruby's JSON parser. */
const UNESCAPED = Uint8Array.from({ length: 256 }, (_, byte) => byte);
for (const [letter, byte] of Object.entries({ b: 8, f: 12, n: 10, r: 13, t: 9 }))
  UNESCAPED[letter.charCodeAt(0)] = byte;

/** Sets the high bit of the first of four bytes that is a quote or a backslash; later bits may be wrong. */
export const stringStops = (word: number): number =>
  (((word ^ 0x22222222) - 0x01010101) | ((word ^ 0x5c5c5c5c) - 0x01010101)) & ~word & 0x80808080;

/** The index of the lowest byte that has its high bit set. */
export const firstMarkedByte = (marks: number): number => (31 - Math.clz32(marks & ((0 - marks) | 0))) >> 3;

/** Any string, from just past its opening quote. `out` must have room for the rest of the input. */
export function convertString(bytes: Buffer, view: DataView, start: number, end: number, out: Writer): number {
  const { bytes: output, view: target, length: header } = out;
  const lastPair = (end - 8) | 0;
  let at = start;
  let to = (header + 2) | 0;
  for (;;) {
    while (at <= lastPair) {
      const low = view.getInt32(at, true);
      const high = view.getInt32((at + 4) | 0, true);
      target.setInt32(to, low, true);
      target.setInt32((to + 4) | 0, high, true);
      const lowStops = stringStops(low);
      const highStops = stringStops(high);
      if ((lowStops | highStops) !== 0) {
        const plain = lowStops === 0 ? 4 + firstMarkedByte(highStops) : firstMarkedByte(lowStops);
        at = (at + plain) | 0;
        to = (to + plain) | 0;
        break;
      }
      at = (at + 8) | 0;
      to = (to + 8) | 0;
    }
    if (at >= end) return INCOMPLETE;
    const byte = bytes[at++];
    if (byte === QUOTE) break;
    if (byte !== BACKSLASH) {
      output[to++] = byte;
    } else if (at >= end) {
      return INCOMPLETE;
    } else if (bytes[at] !== 0x75) {
      output[to++] = UNESCAPED[bytes[at++]];
    } else {
      out.length = to;
      at = convertUnicodeEscape(bytes, at + 1, end, out);
      if (at < 0) return at;
      to = out.length;
    }
  }
  const size = to - header - 2;
  if (size >= 32 && size < 0x100) {
    output[header] = 0xd9;
    output[header + 1] = size;
    out.length = to;
  } else {
    const width = size < 32 ? 1 : size < 0x10000 ? 3 : 5;
    if (size > 32) output.copyWithin(header + width, header + 2, to);
    else for (let i = header + 2; i < to; i++) output[i - 1] = output[i];
    out.length = header;
    out.packStringHeader(size);
    out.length = header + width + size;
  }
  return at;
}

function hexUnit(bytes: Buffer, start: number): number {
  let unit = 0;
  for (let at = start; at < start + 4; at++) {
    const digit = bytes[at] - 0x30;
    const letter = (bytes[at] | 0x20) - 0x61;
    if (digit >= 0 && digit <= 9) unit = (unit << 4) | digit;
    else if (letter >= 0 && letter <= 5) unit = (unit << 4) | (letter + 10);
    else return MALFORMED;
  }
  return unit;
}

function convertUnicodeEscape(bytes: Buffer, start: number, end: number, out: Writer): number {
  if (start + 4 > end) return INCOMPLETE;
  let code = hexUnit(bytes, start);
  if (code < 0) return code;
  let at = start + 4;
  if (code >= 0xd800 && code < 0xe000) {
    const paired = code < 0xdc00 && at + 6 <= end && bytes[at] === BACKSLASH && bytes[at + 1] === 0x75;
    const low = paired ? hexUnit(bytes, at + 2) : 0;
    if (low >= 0xdc00 && low < 0xe000) {
      code = 0x10000 + ((code - 0xd800) << 10) + (low - 0xdc00);
      at += 6;
    } else {
      code = 0xfffd;
    }
  }
  const following = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  out.byte(following === 0 ? code : (0xff80 >> following) | (code >> (6 * following)));
  for (let i = following - 1; i >= 0; i--) out.byte(0x80 | ((code >> (6 * i)) & 0x3f));
  return at;
}

const isDigit = (byte: number): boolean => byte >= 0x30 && byte <= 0x39;

export function convertNumber(bytes: Buffer, start: number, end: number, out: Writer): number {
  const negative = bytes[start] === 0x2d;
  const first = negative ? start + 1 : start;
  let at = first;
  let mantissa = 0;
  for (; at < end && isDigit(bytes[at]); at++) mantissa = mantissa * 10 + (bytes[at] - 0x30);
  let digits = at - first;
  if (digits === 0) return convertNonFinite(bytes, start, end, out);
  if (digits > 1 && bytes[first] === 0x30) return MALFORMED;
  let decimals = 0;
  if (at < end && bytes[at] === 0x2e) {
    for (at++; at < end && isDigit(bytes[at]); at++, decimals++) mantissa = mantissa * 10 + (bytes[at] - 0x30);
    if (decimals === 0) return at < end ? MALFORMED : INCOMPLETE;
    digits += decimals;
  }
  if (at < end && (bytes[at] | 0x20) === 0x65) {
    at += at + 1 < end && (bytes[at + 1] === 0x2b || bytes[at + 1] === 0x2d) ? 2 : 1;
    if (at >= end) return INCOMPLETE;
    if (!isDigit(bytes[at])) return MALFORMED;
    while (at < end && isDigit(bytes[at])) at++;
    out.packFloat(Number(bytes.toString("latin1", start, at)));
  } else if (digits > EXACT_DIGITS) {
    const text = bytes.toString("latin1", start, at);
    if (decimals > 0) out.packFloat(Number(text));
    else if (digits <= 20) out.packBigInteger(BigInt(text));
    else out.packString(text);
  } else if (decimals > 0) {
    out.packFloat((negative ? -mantissa : mantissa) / POWERS_OF_TEN[decimals]);
  } else {
    out.packInteger(negative ? -mantissa : mantissa);
  }
  return at;
}

/** Python and others log these three, though JSON has no place for them. */
function convertNonFinite(bytes: Buffer, start: number, end: number, out: Writer): number {
  const word = bytes[start] === 0x4e ? "NaN" : bytes[start] === 0x2d ? "-Infinity" : "Infinity";
  const after = skipWord(bytes, start, end, word);
  if (after >= 0) out.packFloat(Number(word));
  return after;
}

export function skipWord(bytes: Buffer, start: number, end: number, word: string): number {
  for (let i = 0; i < word.length; i++) {
    if (start + i >= end) return INCOMPLETE;
    if (bytes[start + i] !== word.charCodeAt(i)) return MALFORMED;
  }
  return start + word.length;
}
