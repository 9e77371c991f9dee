// Fluentd has two engines for each RFC. They differ in what they make of irregular lines, so both are here.
import { findByte } from "fluentd-ts/plugin/parsing";
import { type BodyReader, type Message, type Part, SPACE, skipDigits, skipSpaces } from "./message.js";

const COLON = 0x3a;
const OPEN = 0x5b;
const CLOSE = 0x5d;
const BACKSLASH = 0x5c;
const DASH = 0x2d;

/** `host ident[pid]: message`. Whatever stands between the ident and the first colon is left out. */
export const rfc3164ByPattern: BodyReader = (bytes, start, end, { host, ident, pid, message }) => {
  const first = host.takeWord(bytes, start, end);
  if (first < 0) return false;
  let at = first;
  while (at < end && bytes[at] !== SPACE && bytes[at] !== COLON && bytes[at] !== OPEN) at++;
  ident.set(first, at);
  if (at < end && bytes[at] === OPEN) {
    const close = skipDigits(bytes, at + 1, end);
    if (close > at + 1 && close < end && bytes[close] === CLOSE) {
      pid.set(at + 1, close);
      at = close + 1;
    }
  }
  const colon = findByte(bytes, at, end, COLON);
  message.set(skipSpaces(bytes, colon < end ? colon + 1 : at, end), end);
  return true;
};

/** The word after the host is the ident if it ends in a colon, or always with `colonless`. */
export const rfc3164ByWords =
  (colonless: boolean): BodyReader =>
  (bytes, start, end, { host, ident, pid, message }) => {
    const first = host.takeWord(bytes, start, end);
    if (first < 0) return false;
    const space = findByte(bytes, first, end, SPACE);
    const hasColon = bytes[space - 1] === COLON;
    if (space === end || !(hasColon || colonless)) {
      message.set(first, end);
      return true;
    }
    const last = hasColon ? space - 1 : space;
    const open = bytes[last - 1] === CLOSE ? findByte(bytes, first, last, OPEN) : last;
    ident.set(first, open);
    if (open < last) pid.set(open + 1, last - 1);
    message.set(space + 1, end);
    return true;
  };

/** Past the structured data at `start`: a dash, or up to a bracket that a space or the end follows. */
function skipStructuredData(bytes: Buffer, start: number, end: number): number {
  if (start < end && bytes[start] === DASH) return start + 1;
  for (let at = findByte(bytes, start, end, CLOSE); at < end; at = findByte(bytes, at + 1, end, CLOSE)) {
    if (bytes[at - 1] !== BACKSLASH && (at + 1 === end || bytes[at + 1] === SPACE)) return at + 1;
  }
  return -1;
}

function takeHeader(bytes: Buffer, start: number, end: number, { host, ident, pid, msgid }: Message): number {
  let at = host.takeWord(bytes, start, end);
  if (at >= 0) at = ident.takeWord(bytes, at, end);
  if (at >= 0) at = pid.takeWord(bytes, at, end);
  return at >= 0 ? msgid.takeWord(bytes, at, end) : at;
}

function isToken(bytes: Buffer, { start, end }: Part, longest: number): boolean {
  for (let at = start; at < end; at++) if (bytes[at] <= SPACE || bytes[at] > 0x7e) return false;
  return end > start && end - start <= longest;
}

/** Holds the header to the characters and lengths of RFC 5424. */
export const rfc5424ByPattern: BodyReader = (bytes, start, end, into) => {
  const data = takeHeader(bytes, start, end, into);
  if (data < 0 || data === end || (bytes[data] !== DASH && bytes[data] !== OPEN)) return false;
  const after = skipStructuredData(bytes, data, end);
  if (after < 0 || (after < end && bytes[after] !== SPACE)) return false;
  into.extradata.set(data, after);
  if (after + 1 < end) into.message.set(after + 1, end);
  const { host, ident, pid, msgid } = into;
  return (
    isToken(bytes, host, 255) && isToken(bytes, ident, 48) && isToken(bytes, pid, 128) && isToken(bytes, msgid, 32)
  );
};

export const rfc5424ByWords: BodyReader = (bytes, start, end, into) => {
  const data = takeHeader(bytes, start, end, into);
  if (data < 0) return false;
  const after = skipStructuredData(bytes, data, end);
  into.extradata.set(data, after < 0 ? end : after);
  if (after >= 0 && after < end) into.message.set(after + 1, end);
  return true;
};
