import { writeFloat, writeInteger, writeWhole } from "./digits";
import { DEEPEST, finish, UNFINISHED, UNUSUAL } from "./memory";
import { isUtf8 } from "./utf8";

const OPEN: usize = memory.data(4 * DEEPEST, 4);

/** A bit for each byte that needs an escape: the quote, which the xor moves next to the controls, and the backslash. */
function escapesIn(bytes: v128): i32 {
  const moved = v128.xor(bytes, i8x16.splat(2));
  return i8x16.bitmask(v128.or(i8x16.le_u(moved, i8x16.splat(0x20)), i8x16.eq(bytes, i8x16.splat(0x5c))));
}

function writeEscape(byte: u32, to: usize): usize {
  const letter = byte >= 0x20 ? byte : byte >= 8 && byte <= 13 ? <u32>(0x7266006e7462 >> (8 * (byte - 8))) & 0xff : 0;
  store<u16>(to, 0x5c | (letter << 8));
  if (letter !== 0) return to + 2;
  const low = byte & 0x0f;
  store<u32>(to, 0x3030755c);
  store<u16>(to, (0x30 + (byte >> 4)) | ((low + (low < 10 ? 0x30 : 0x57)) << 8), 4);
  return to + 6;
}

/** Returns the address past what it wrote, or 0 to give up. */
function writeString(start: usize, end: usize, first: usize): usize {
  let at = start;
  let to = first;
  let wide = 0;
  store<u8>(to++, 0x22);
  for (;;) {
    const bytes = v128.load(at);
    v128.store(to, bytes);
    const escapes = inline.always(escapesIn(bytes));
    const left = <i32>(end - at);
    if (left > 16 && escapes === 0) {
      wide |= i8x16.bitmask(bytes);
      at += 16;
      to += 16;
      continue;
    }
    const within = (1 << min(left, 16)) - 1;
    wide |= i8x16.bitmask(bytes) & within;
    if ((escapes & within) === 0) break;
    at += ctz(escapes);
    to = writeEscape(load<u8>(at++), to + ctz(escapes));
  }
  to += end - at;
  store<u8>(to, 0x22);
  return wide === 0 || isUtf8(start, end) ? to + 1 : 0;
}

/** The bytes after the type of a scalar that is not a string, or -1 for one that is left to JavaScript. */
function scalarWidth(type: u32): i32 {
  if (type < 0x80 || type >= 0xe0 || type === 0xc0 || type === 0xc2 || type === 0xc3) return 0;
  return type === 0xcb ? 8 : type >= 0xcc && type <= 0xd3 ? 1 << (type & 3) : -1;
}

function writeScalar(type: u32, width: i32, at: usize, to: usize): usize {
  if (type < 0x80 || type >= 0xe0) return writeInteger(<i8>type, to);
  if (width === 0) {
    store<u64>(to, type === 0xc0 ? 0x6c6c756e : type === 0xc3 ? 0x65757274 : 0x65736c6166);
    return to + (type === 0xc2 ? 5 : 4);
  }
  const bits = inline.always(bswap<u64>(load<u64>(at)));
  const unused = <u64>(64 - 8 * width);
  if (type === 0xcb) return writeFloat(reinterpret<f64>(bits), to);
  return type < 0xd0 ? writeWhole(bits >> unused, to) : writeInteger(<i64>bits >> unused, to);
}

/** Converts the MessagePack value at `start`. */
export function toJson(start: usize, end: usize, first: usize): i32 {
  let at = start;
  let to = first;
  let depth = 0;
  // The tokens left in the innermost container; in a map, an even number means that a key is next.
  let left: u32 = 1;
  let inMap: u32 = 0;
  while (at < end) {
    const type = <u32>load<u8>(at++);
    if ((type & 0xe0) === 0xa0 || type === 0xd9 || type === 0xda) {
      let length = type & 0x1f;
      if (type >= 0xd9) {
        length = type === 0xd9 ? load<u8>(at) : ((<u32>load<u8>(at)) << 8) | load<u8>(at, 1);
        at += type - 0xd8;
      }
      if (at + length > end) return UNFINISHED;
      const bytes = v128.load(at);
      const isPlain = ((inline.always(escapesIn(bytes)) | i8x16.bitmask(bytes)) & ((1 << length) - 1)) === 0;
      if (length <= 16 && isPlain) {
        store<u8>(to, 0x22);
        v128.store(to, bytes, 1);
        store<u8>(to + length, 0x22, 1);
        to += length + 2;
      } else {
        to = writeString(at, at + length, to);
      }
      at += length;
    } else if (inMap & ~left) {
      return UNUSUAL;
    } else if ((type & 0xe0) === 0x80 || type === 0xdc || type === 0xde) {
      const isMap = <u32>(type < 0x90 || type === 0xde);
      const count: u32 = type < 0xa0 ? type & 0x0f : ((<u32>load<u8>(at)) << 8) | load<u8>(at, 1);
      if (type >= 0xa0) at += 2;
      store<u16>(to, isMap ? 0x7d7b : 0x5d5b);
      to += count === 0 ? 2 : 1;
      if (count > 0) {
        if (depth === DEEPEST) return UNUSUAL;
        store<u32>(OPEN + 4 * depth++, (left << 1) | inMap);
        inMap = isMap;
        left = count << isMap;
        continue;
      }
    } else {
      const width = scalarWidth(type);
      if (width < 0) return UNUSUAL;
      if (at + width > end) return UNFINISHED;
      to = writeScalar(type, width, at, to);
      at += width;
    }
    if (to === 0) return UNUSUAL;

    while (--left === 0) {
      if (depth === 0) return at > end ? UNFINISHED : finish(at, to);
      store<u8>(to++, inMap ? 0x7d : 0x5d);
      const outer = load<u32>(OPEN + 4 * --depth);
      left = outer >> 1;
      inMap = outer & 1;
    }
    store<u8>(to++, 0x2c + 14 * (inMap & left));
  }
  return UNFINISHED;
}
