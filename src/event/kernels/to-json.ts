import { DEEPEST, finish, INPUT, OUTPUT, UNFINISHED, UNUSUAL } from "./memory";

const OPEN: usize = memory.data(4 * DEEPEST, 4);

/** The length of the valid multi-byte UTF-8 sequence that `word` begins with, or 0. */
function sequenceLength(word: u32): usize {
  if ((word & 0xc0e0) === 0x80c0) return word & 0x1e ? 2 : 0;
  if ((word & 0xc0c0f0) === 0x8080e0) return (word & 0x200f) === 0 || (word & 0x200f) === 0x200d ? 0 : 3;
  const plane = ((word & 7) << 2) | ((word >> 12) & 3);
  return (word & 0xc0c0c0f8) === 0x808080f0 && plane >= 1 && plane <= 16 ? 4 : 0;
}

/** Returns the address past what it wrote, or 0 to give up. */
function writeString(start: usize, end: usize, first: usize): usize {
  let at = start;
  let to = first;
  store<u8>(to++, 0x22);
  for (;;) {
    const bytes = v128.load(at);
    v128.store(to, bytes);
    // Compared as signed, bytes from 0x80 on count as small too.
    const special = v128.or(
      i8x16.lt_s(bytes, i8x16.splat(0x20)),
      v128.or(i8x16.eq(bytes, i8x16.splat(0x22)), i8x16.eq(bytes, i8x16.splat(0x5c))),
    );
    const plain = <usize>ctz(i8x16.bitmask(special) | 0x10000);
    if (at + plain >= end) break;
    at += plain;
    to += plain;
    if (plain === 16) continue;
    const word = load<u32>(at);
    const byte = word & 0xff;
    if (byte >= 0x80) {
      const length = sequenceLength(word);
      if (length === 0 || at + length > end) return 0;
      store<u32>(to, word);
      at += length;
      to += length;
    } else {
      const letter = byte >= 0x20 ? byte : byte === 10 ? 0x6e : byte === 9 ? 0x74 : byte === 13 ? 0x72 : 0;
      if (letter === 0) return 0;
      store<u16>(to, 0x5c | (letter << 8));
      at++;
      to += 2;
    }
  }
  to += end - at;
  store<u8>(to, 0x22);
  return to + 1;
}

function writeDigits(value: u64, width: usize, to: usize): usize {
  let size: usize = 1;
  for (let rest = value; rest >= 10; rest /= 10) size++;
  const end = to + max(size, width);
  for (let at = end, rest = value; at > to; rest /= 10) store<u8>(--at, 0x30 + <u32>(rest % 10));
  return end;
}

function writeInteger(value: i64, to: usize): usize {
  store<u8>(to, 0x2d);
  return value < 0 ? writeDigits(-value, 1, to + 1) : writeDigits(value, 1, to);
}

/** Fifteen digits that read back as the same double are its shortest spelling. Returns 0 for other floats. */
function writeFloat(value: f64, first: usize): usize {
  const size = abs(value);
  const millionths = nearest(size * 1e6);
  if ((size < 1e-4 && size !== 0) || size >= 1e9 || millionths / 1e6 !== size) return 0;
  store<u8>(first, 0x2d);
  let to = writeDigits(<u64>millionths / 1000000, 1, first + <usize>(reinterpret<i64>(value) < 0));
  store<u8>(to, 0x2e);
  to = writeDigits(<u64>millionths % 1000000, 6, to + 1);
  for (let zeros = 0; zeros < 5 && load<u8>(to - 1) === 0x30; zeros++) to--;
  return to;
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
  const bits = bswap<u64>(load<u64>(at));
  const unused = <u64>(64 - 8 * width);
  if (type === 0xcb) return writeFloat(reinterpret<f64>(bits), to);
  return type < 0xd0 ? writeDigits(bits >> unused, 1, to) : writeInteger(<i64>bits >> unused, to);
}

/** Converts the MessagePack value at the start of the `size` input bytes. */
export function toJson(size: i32): i32 {
  const end = INPUT + size;
  let at = INPUT;
  let to = OUTPUT;
  let depth = 0;
  // The tokens left in the innermost container; in a map, an even number means that a key is next.
  let left: u32 = 1;
  let inMap: u32 = 0;
  while (at < end) {
    const type = <u32>load<u8>(at++);
    if ((type & 0xe0) === 0xa0 || type === 0xd9 || type === 0xda) {
      let length = type & 0x1f;
      if (type >= 0xd9) {
        length = type === 0xd9 ? load<u8>(at) : bswap<u16>(load<u16>(at));
        at += type - 0xd8;
      }
      if (at + length > end) return UNFINISHED;
      to = writeString(at, at + length, to);
      at += length;
    } else if (inMap & ~left) {
      return UNUSUAL;
    } else if ((type & 0xe0) === 0x80 || type === 0xdc || type === 0xde) {
      const isMap = <u32>(type < 0x90 || type === 0xde);
      const count: u32 = type < 0xa0 ? type & 0x0f : bswap<u16>(load<u16>(at));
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
    store<u8>(to++, inMap & left ? 0x3a : 0x2c);
  }
  return UNFINISHED;
}
