import { NESTING_CEILING } from "../limits.js";
import { type Encodable, type Extension, floatText } from "../value.js";
import { isEventTime, valueText } from "../value-text.js";
import { firstMarkedByte } from "./json-scalars.js";
import { nestingError } from "./json-to-pack.js";
import { readNumber, readText, readValue } from "./read.js";
import { contentSize, contentStart, isNumber, isText, skipValue } from "./scan.js";
import { encodeText, sequenceLength } from "./utf8.js";
import { viewOf } from "./view.js";
import { Writer } from "./writer.js";

const SHORT_ESCAPES = new Uint8Array(0x80);
for (const [character, letter] of ['""', "\\\\", "\bb", "\ff", "\nn", "\rr", "\tt"]) {
  SHORT_ESCAPES[character.charCodeAt(0)] = letter.charCodeAt(0);
}
const HEX_DIGITS = Buffer.from("0123456789abcdef");

/** Sets the high bit of the first of four bytes that needs escaping or is not ASCII. */
function specialBytes(word: number): number {
  const control = (word - 0x20202020) | 0;
  const quote = ((word ^ 0x22222222) - 0x01010101) | 0;
  const backslash = ((word ^ 0x5c5c5c5c) - 0x01010101) | 0;
  return (word | control | quote | backslash) & 0x80808080;
}

function quoteSpan(bytes: Buffer, view: DataView, start: number, end: number, out: Writer): void {
  out.reserve(6 * (end - start) + 8);
  const { bytes: output, view: target } = out;
  // Words may reach past the string into the next value, which saves a byte-wise loop at its end.
  const lastWord = bytes.length - 4;
  let at = start;
  let to = out.length;
  output[to++] = 0x22;
  while (at < end) {
    if (at <= lastWord) {
      const word = view.getInt32(at, true);
      target.setInt32(to, word, true);
      const special = specialBytes(word);
      if (special === 0) {
        at += 4;
        to += 4;
        continue;
      }
      const plain = firstMarkedByte(special);
      at += plain;
      to += plain;
      if (at >= end) break;
    }
    const byte = bytes[at];
    if (byte >= 0x80) {
      const length = sequenceLength(bytes, at, end);
      if (length === 0) {
        target.setUint32(to, 0xefbfbd00);
        to += 3;
        at++;
      }
      for (let i = 0; i < length; i++) output[to++] = bytes[at++];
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
  to -= at - end;
  output[to] = 0x22;
  out.length = to + 1;
}

/** A span of UTF-8 as a JSON string. Each invalid byte becomes U+FFFD. */
export function writeJsonString(bytes: Buffer, start: number, end: number, out: Writer): void {
  quoteSpan(bytes, viewOf(bytes), start, end, out);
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

function convertValue(bytes: Buffer, view: DataView, start: number, out: Writer, depth: number): number {
  const type = bytes[start];
  if ((type & 0xe0) === 0x80 || (type & 0xfc) === 0xdc) return convertContainer(bytes, view, start, out, depth);
  if (isText(bytes, start)) {
    const content = contentStart(bytes, start);
    const end = content + contentSize(bytes, start);
    quoteSpan(bytes, view, content, end, out);
    return end;
  }
  writeOtherScalar(bytes, start, out);
  return skipValue(bytes, start);
}

function convertContainer(bytes: Buffer, view: DataView, start: number, out: Writer, depth: number): number {
  if (depth > NESTING_CEILING) throw nestingError();
  const inMap = bytes[start] < 0x90 || bytes[start] >= 0xde;
  const count = contentSize(bytes, start);
  let at = contentStart(bytes, start);
  out.byte(inMap ? 0x7b : 0x5b);
  for (let i = 0; i < count; i++) {
    if (i > 0) out.byte(0x2c);
    if (inMap) {
      const key = at;
      at = skipValue(bytes, key);
      if (isText(bytes, key)) quoteSpan(bytes, view, contentStart(bytes, key), at, out);
      else writeQuoted(readText(bytes, key), out);
      out.byte(0x3a);
    }
    at = convertValue(bytes, view, at, out, depth + 1);
  }
  out.byte(inMap ? 0x7d : 0x5d);
  return at;
}

/**
 * Appends the MessagePack value at `start` as JSON and returns the offset past it. The result is always
 * valid: NaN and infinities become null, invalid UTF-8 becomes U+FFFD, and other keys become strings.
 */
export function packToJson(bytes: Buffer, start: number, out: Writer): number {
  return convertValue(bytes, viewOf(bytes), start, out, 0);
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
