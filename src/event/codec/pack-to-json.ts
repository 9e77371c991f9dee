import { NESTING_CEILING } from "../limits.js";
import { type Encodable, type Extension, floatText } from "../value.js";
import { isEventTime, valueText } from "../value-text.js";
import { firstMarkedByte } from "./json-scalars.js";
import { nestingError } from "./json-to-pack.js";
import { kernel } from "./kernels.js";
import { readNumber, readText, readValue } from "./read.js";
import { contentSize, contentStart, isNumber, isText, skipValue } from "./scan.js";
import { encodeText, sequenceLength } from "./utf8.js";
import { viewOf } from "./view.js";
import { Writer } from "./writer.js";

const quickly = kernel("toJson");

const SHORT_ESCAPES = new Uint8Array(0x80);
for (const [character, letter] of ['""', "\\\\", "\bb", "\ff", "\nn", "\rr", "\tt"]) {
  SHORT_ESCAPES[character.charCodeAt(0)] = letter.charCodeAt(0);
}
const HEX_DIGITS = Buffer.from("0123456789abcdef");

/** Sets the high bit of the first of four bytes that needs escaping or is not ASCII. */
const specialBytes = (word: number): number =>
  (word | (word - 0x20202020) | ((word ^ 0x22222222) - 0x01010101) | ((word ^ 0x5c5c5c5c) - 0x01010101)) & 0x80808080;

/** The most JSON that one byte of MessagePack becomes: an escape, or `false,`. */
const GROWTH = 6;
const SLACK = 40;

/** Writes the content of a string at `first` in `out`, which has room, and returns the offset past it. */
function escapeSpan(bytes: Buffer, view: DataView, start: number, end: number, out: Writer, first: number): number {
  const { bytes: output, view: target } = out;
  // Words may reach past the string into the next value, which saves a byte-wise loop at its end.
  const lastPair = (bytes.length - 8) | 0;
  let at = start;
  let to = first;
  while (at < end) {
    if (at <= lastPair) {
      const low = view.getInt32(at, true);
      const high = view.getInt32((at + 4) | 0, true);
      target.setInt32(to, low, true);
      target.setInt32((to + 4) | 0, high, true);
      const lowMarks = specialBytes(low);
      const highMarks = specialBytes(high);
      if ((lowMarks | highMarks) === 0) {
        at = (at + 8) | 0;
        to = (to + 8) | 0;
        continue;
      }
      const plain = lowMarks === 0 ? 4 + firstMarkedByte(highMarks) : firstMarkedByte(lowMarks);
      at = (at + plain) | 0;
      to = (to + plain) | 0;
      if (at >= end) break;
    }
    const byte = bytes[at];
    if (byte >= 0x80) {
      do {
        const length = sequenceLength(bytes, at, end);
        if (length === 0) {
          target.setUint32(to, 0xefbfbd00);
          to += 3;
          at++;
        }
        for (let i = 0; i < length; i++) output[to++] = bytes[at++];
      } while (at < end && bytes[at] >= 0x80);
      continue;
    }
    at++;
    if (SHORT_ESCAPES[byte] !== 0) {
      output[to++] = 0x5c;
      output[to++] = SHORT_ESCAPES[byte];
    } else if (byte >= 0x20) {
      output[to++] = byte;
    } else {
      target.setUint32(to, 0x5c753030);
      output[to + 4] = HEX_DIGITS[byte >> 4];
      output[to + 5] = HEX_DIGITS[byte & 0x0f];
      to += 6;
    }
  }
  return to - (at - end);
}

/** A span of UTF-8 as a JSON string. Each invalid byte becomes U+FFFD. */
export function writeJsonString(bytes: Buffer, start: number, end: number, out: Writer): void {
  out.reserve(GROWTH * (end - start) + SLACK);
  out.byte(0x22);
  out.length = escapeSpan(bytes, viewOf(bytes), start, end, out, out.length);
  out.byte(0x22);
}

/** `value` is below 2^31; it is padded with zeros to `width`. */
function writeDigits(value: number, width: number, out: Writer): void {
  let size = 1;
  for (let rest = value; rest >= 10; rest = (rest / 10) | 0) size++;
  if (size < width) size = width;
  out.reserve(size);
  const { bytes, length } = out;
  for (let at = length + size - 1, rest = value; at >= length; at--) {
    const higher = (rest / 10) | 0;
    bytes[at] = 0x30 + rest - higher * 10;
    rest = higher;
  }
  out.length = length + size;
}

function writeFloat(value: number, out: Writer): void {
  const size = Math.abs(value);
  const millionths = Math.round(size * 1e6);
  // Fifteen digits that read back as the same double are its shortest spelling.
  if (size < 1e-4 || size >= 1e9 || millionths / 1e6 !== size) {
    out.text(Number.isFinite(value) ? floatText(value) : "null");
    return;
  }
  if (value < 0) out.byte(0x2d);
  const whole = size | 0;
  writeDigits(whole, 1, out);
  out.byte(0x2e);
  writeDigits((millionths - whole * 1e6) | 0, 6, out);
  for (let zeros = 0; zeros < 5 && out.bytes[out.length - 1] === 0x30; zeros++) out.length--;
}

function writeQuoted(text: string, out: Writer): void {
  const bytes = encodeText(text);
  writeJsonString(bytes, 0, bytes.length, out);
}

function writeOtherScalar(bytes: Buffer, at: number, out: Writer): void {
  const type = bytes[at];
  if (type === 0xcb || type === 0xca) {
    writeFloat(readNumber(bytes, at), out);
  } else if (isNumber(bytes, at)) {
    const value = readNumber(bytes, at);
    if (value >= 0 && value < 0x80000000) writeDigits(value | 0, 1, out);
    else out.text(String(Number.isSafeInteger(value) ? value : readValue(bytes, at)));
  } else if (type <= 0xc3) {
    out.reserve(5);
    out.view.setInt32(out.length, type === 0xc0 ? 0x6e756c6c : type === 0xc3 ? 0x74727565 : 0x66616c73);
    out.length += 4;
    if (type === 0xc2) out.byte(0x65);
  } else {
    const extension = readValue(bytes, at) as Extension;
    if (isEventTime(extension.type, extension.data)) out.text(valueText(extension));
    else writeQuoted(valueText(extension), out);
  }
}

/** For each container around the innermost: the tokens left in it, doubled, plus one if it is a map. */
const openContainers = new Int32Array(NESTING_CEILING + 1);

/** The offset past the value, or -1 when `out` ran out of room. One loop, for the same reason as in `jsonToPack`. */
function convert(bytes: Buffer, view: DataView, start: number, out: Writer): number {
  const { bytes: output, view: target } = out;
  const open = openContainers;
  const lastWord = (bytes.length - 4) | 0;
  const room = (out.capacity - SLACK) | 0;
  let at = start;
  let to = out.length;
  let depth = 0;
  let left = 1;
  let inMap = 0;
  for (;;) {
    const type = bytes[at];
    if ((type & 0xe0) === 0xa0 || type === 0xd9 || (type > 0xc3 && isText(bytes, at))) {
      const size = type < 0xc0 ? type & 0x1f : type === 0xd9 ? bytes[at + 1] : contentSize(bytes, at);
      at = type < 0xc0 ? at + 1 : contentStart(bytes, at);
      if (to + GROWTH * size > room) return -1;
      const end = (at + size) | 0;
      output[to++] = 0x22;
      const shift = (to - at) | 0;
      let marks = 0;
      for (const limit = size < 32 ? Math.min(end, lastWord) : 0; at < limit; at = (at + 4) | 0) {
        const word = view.getInt32(at, true);
        target.setInt32((at + shift) | 0, word, true);
        marks = specialBytes(word);
        if (marks !== 0) break;
      }
      if (marks !== 0) at = (at + firstMarkedByte(marks)) | 0;
      to = at >= end ? (end + shift) | 0 : escapeSpan(bytes, view, at, end, out, (at + shift) | 0);
      at = end;
      output[to++] = 0x22;
    } else if (to > room) {
      return -1;
    } else if (((type & 0xe0) === 0x80 || (type & 0xfc) === 0xdc) && (inMap & ~left) === 0) {
      const count = contentSize(bytes, at);
      const isMap = type < 0x90 || type >= 0xde;
      at = contentStart(bytes, at);
      output[to++] = isMap ? 0x7b : 0x5b;
      if (count > 0) {
        if (depth > NESTING_CEILING) throw nestingError();
        open[depth++] = (left << 1) | inMap;
        inMap = isMap ? 1 : 0;
        left = count << inMap;
        continue;
      }
      output[to++] = isMap ? 0x7d : 0x5d;
    } else {
      out.length = to;
      if ((inMap & ~left) === 0) writeOtherScalar(bytes, at, out);
      else writeQuoted(readText(bytes, at), out);
      at = skipValue(bytes, at);
      to = out.length;
      if (to > room || out.bytes !== output) return -1;
    }

    while (--left === 0) {
      if (depth === 0) {
        out.length = to;
        return at;
      }
      if (to > room) return -1;
      output[to++] = inMap ? 0x7d : 0x5d;
      const outer = open[--depth];
      left = outer >> 1;
      inMap = outer & 1;
    }
    output[to++] = inMap & left ? 0x3a : 0x2c;
  }
}

/**
 * Appends the MessagePack value at `start` as JSON and returns the offset past it. The result is always
 * valid: NaN and infinities become null, invalid UTF-8 becomes U+FFFD, and other keys become strings.
 */
export function packToJson(bytes: Buffer, start: number, out: Writer): number {
  const quick = quickly(bytes, start, bytes.length, out);
  return quick >= 0 ? quick : anyPackToJson(bytes, start, out);
}

/** The same for any value, where the kernel takes only the common ones. */
export function anyPackToJson(bytes: Buffer, start: number, out: Writer): number {
  const before = out.length;
  for (;;) {
    const after = convert(bytes, viewOf(bytes), start, out);
    if (after >= 0) return after;
    out.length = before;
    out.reserve(Math.max(GROWTH * (skipValue(bytes, start) - start) + SLACK, out.capacity - before + 1));
  }
}

const packing = new Writer();
const printing = new Writer();

/** A value as JSON text, by the rules of `packToJson`. */
export function toJson(value: Encodable): string {
  packing.clear();
  printing.clear();
  packing.pack(value);
  packToJson(packing.bytes, 0, printing);
  return printing.bytes.toString("utf8", 0, printing.length);
}
