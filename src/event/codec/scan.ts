// Finds the edges of MessagePack values without decoding them.
import { limits } from "../limits.js";

/** Results of scanning untrusted bytes, in place of an offset. */
export const INCOMPLETE = -1;
export const MALFORMED = -2;
export const TOO_DEEP = -3;

/** For types from 0xc0: the bytes that follow the type before any content of variable length. */
// biome-ignore format: one row for each eight types
const FIXED_SIZE = Uint8Array.of(
  0, 0, 0, 0, 1, 2, 4, 2,
  3, 5, 4, 8, 1, 2, 4, 8,
  1, 2, 4, 8, 2, 3, 5, 9,
  17, 1, 2, 4, 2, 4, 2, 4,
);
/** For types from 0xc0: the width of the length or count among those bytes. */
// biome-ignore format: one row for each eight types
const LENGTH_WIDTH = Uint8Array.of(
  0, 0, 0, 0, 1, 2, 4, 1,
  2, 4, 0, 0, 0, 0, 0, 0,
  0, 0, 0, 0, 0, 0, 0, 0,
  0, 1, 2, 4, 2, 4, 2, 4,
);

/** For each type: the size of its values, or 0 where that varies. */
const WHOLE_SIZE = Uint8Array.from({ length: 256 }, (_, type) => {
  if (type < 0x80 || type >= 0xe0) return 1;
  return type < 0xc0 || type === 0xc1 || LENGTH_WIDTH[type - 0xc0] > 0 ? 0 : 1 + FIXED_SIZE[type - 0xc0];
});

function lengthAt(bytes: Uint8Array, at: number, width: number): number {
  if (width === 1) return bytes[at];
  const high = (bytes[at] << 8) | bytes[at + 1];
  return width === 2 ? high : high * 0x10000 + ((bytes[at + 2] << 8) | bytes[at + 3]);
}

export const isMap = (bytes: Uint8Array, at: number): boolean =>
  (bytes[at] & 0xf0) === 0x80 || (bytes[at] & 0xfe) === 0xde;

export const isArray = (bytes: Uint8Array, at: number): boolean =>
  (bytes[at] & 0xf0) === 0x90 || (bytes[at] & 0xfe) === 0xdc;

/** True for str and for bin, which Fluentd treats alike. */
export function isText(bytes: Uint8Array, at: number): boolean {
  const type = bytes[at];
  return (type & 0xe0) === 0xa0 || (type >= 0xd9 && type <= 0xdb) || (type >= 0xc4 && type <= 0xc6);
}

export const isNil = (bytes: Uint8Array, at: number): boolean => bytes[at] === 0xc0;

export function isNumber(bytes: Uint8Array, at: number): boolean {
  const type = bytes[at];
  return type < 0x80 || type >= 0xe0 || (type >= 0xca && type <= 0xd3);
}

/** Where the bytes of a string, or the items of a map or array, begin. */
export function contentStart(bytes: Uint8Array, at: number): number {
  const type = bytes[at];
  return type < 0xc0 ? at + 1 : at + 1 + LENGTH_WIDTH[type - 0xc0];
}

/** The bytes in a string, the items in an array or the pairs in a map. */
export function contentSize(bytes: Uint8Array, at: number): number {
  const type = bytes[at];
  if (type < 0xc0) return type & (type < 0xa0 ? 0x0f : 0x1f);
  return lengthAt(bytes, at + 1, LENGTH_WIDTH[type - 0xc0]);
}

/** The offset just past the value at `start`, which must be known to be whole. */
export function skipValue(bytes: Uint8Array, start: number): number {
  const type = bytes[start];
  if ((type & 0xe0) === 0xa0) return start + 1 + (type & 0x1f);
  if (type === 0xd9) return start + 2 + bytes[start + 1];
  const size = WHOLE_SIZE[type];
  return size > 0 ? start + size : scanValue(bytes, start, bytes.length);
}

let containersScanned = 0;

/** The offset just past the value at `start`, or INCOMPLETE or MALFORMED. */
export function scanValue(bytes: Uint8Array, start: number, end: number): number {
  let at = start;
  let containers = 0;
  for (let left = 1; left > 0; left--) {
    if (at >= end) return INCOMPLETE;
    const type = bytes[at++];
    if ((type & 0xe0) === 0xa0) {
      at += type & 0x1f;
    } else if (type < 0xa0) {
      if (type < 0x80) continue;
      left += type < 0x90 ? (type & 0x0f) << 1 : type & 0x0f;
      containers++;
    } else if (type < 0xe0) {
      if (type === 0xc1) return MALFORMED;
      const width = LENGTH_WIDTH[type - 0xc0];
      if (width > 0) {
        if (at + width > end) return INCOMPLETE;
        const length = lengthAt(bytes, at, width);
        if (length > end - at) return INCOMPLETE;
        if (type < 0xdc) {
          at += length;
        } else {
          left += type < 0xde ? length : 2 * length;
          containers++;
        }
      }
      at += FIXED_SIZE[type - 0xc0];
    }
  }
  containersScanned = containers;
  return at > end ? INCOMPLETE : at;
}

/** Like `scanValue`, and TOO_DEEP for a whole value that nests past `max_nesting_depth`. */
export function checkValue(bytes: Uint8Array, start: number, end: number): number {
  const after = scanValue(bytes, start, end);
  if (after < 0 || containersScanned <= limits.nestingDepth) return after;
  return nestsTooDeep(bytes, start) ? TOO_DEEP : after;
}

function nestsTooDeep(bytes: Uint8Array, start: number): boolean {
  const left = [1];
  for (let at = start; left.length > 0; ) {
    if (left[left.length - 1]-- === 0) {
      left.pop();
    } else if (isMap(bytes, at) || isArray(bytes, at)) {
      if (left.length > limits.nestingDepth) return true;
      left.push(contentSize(bytes, at) * (isMap(bytes, at) ? 2 : 1));
      at = contentStart(bytes, at);
    } else {
      at = skipValue(bytes, at);
    }
  }
  return false;
}
