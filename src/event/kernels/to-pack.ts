import { DEEPEST, finish, INPUT, OUTPUT, UNFINISHED, UNUSUAL } from "./memory";

const MOST_KEYS = 256;
/** The hashes of the keys of all open objects. */
const HASHES: usize = memory.data(4 * MOST_KEYS, 4);
const OPEN: usize = memory.data(16 * DEEPEST, 16);
/** Up to here digits add up exactly in a double. */
const EXACT_DIGITS: usize = 15;

/** Where the token functions stopped reading. They return the address past what they wrote, or 0 to give up. */
let next: usize = 0;

/** Makes room for a wider header, from `header` on, in front of the bytes up to `to`. */
function widen(header: usize, to: usize, extra: usize): usize {
  for (let at = to; at > header + 1; ) {
    if (at - header <= 16) {
      store<u8>(at - 1 + extra, load<u8>(at - 1));
      at--;
    } else {
      at -= 16;
      v128.store(at + extra, v128.load(at));
    }
  }
  return to + extra;
}

function unescaped(letter: u32): u32 {
  if (letter === 0x22 || letter === 0x5c || letter === 0x2f) return letter;
  return letter === 0x6e ? 10 : letter === 0x74 ? 9 : letter === 0x72 ? 13 : 0;
}

function stopsIn(bytes: v128): i32 {
  return i8x16.bitmask(v128.or(i8x16.eq(bytes, i8x16.splat(0x22)), i8x16.eq(bytes, i8x16.splat(0x5c))));
}

function packString(start: usize, end: usize, header: usize): usize {
  // With no stop in its first 32 bytes, the string will need a header of two.
  const width: usize = stopsIn(v128.load(start)) || stopsIn(v128.load(start, 16)) ? 1 : 2;
  let at = start;
  let to = header + width;
  for (;;) {
    const bytes = v128.load(at);
    v128.store(to, bytes);
    const plain = <usize>ctz(stopsIn(bytes) | 0x10000);
    at += plain;
    to += plain;
    next = at + 1;
    if (at >= end) return 0;
    if (plain === 16) continue;
    if (load<u8>(at) === 0x22) break;
    const byte = unescaped(load<u8>(at, 1));
    if (byte === 0) return 0;
    store<u8>(to++, byte);
    at += 2;
  }
  const size = to - header - width;
  const needed: usize = size < 32 ? 1 : size < 0x100 ? 2 : 3;
  if (needed > width) to = widen(header + width - 1, to, needed - width);
  store<u8>(header, needed === 1 ? 0xa0 | size : 0xd7 + needed);
  if (needed === 2) store<u8>(header, size, 1);
  if (needed === 3) store<u16>(header, bswap<u16>(<u16>size), 1);
  return to;
}

function packInteger(value: i64, to: usize): usize {
  store<u8>(to, <u8>value);
  if (value >= -32 && value < 0x80) return to + 1;
  const magnitude = value < 0 ? ~value << 1 : value;
  const scale = magnitude < 0x100 ? 0 : magnitude < 0x10000 ? 1 : magnitude < 0x100000000 ? 2 : 3;
  store<u8>(to, (value < 0 ? 0xd0 : 0xcc) + scale);
  store<u64>(to, bswap<u64>(value << (64 - (8 << scale))), 1);
  return to + 1 + (1 << scale);
}

function packNumber(start: usize, to: usize): usize {
  const negative = load<u8>(start) === 0x2d;
  const first = start + <usize>negative;
  let at = first;
  let point: usize = 0;
  let mantissa: i64 = 0;
  let divisor: i64 = 1;
  for (; at - first <= EXACT_DIGITS; at++) {
    const digit = <u32>load<u8>(at) - 0x30;
    if (digit === <u32>-2 && point === 0) {
      point = at;
    } else if (digit > 9) {
      break;
    } else {
      mantissa = mantissa * 10 + digit;
      if (point) divisor *= 10;
    }
  }
  next = at;
  const whole = (point ? point : at) - first;
  if (whole === 0 || (whole > 1 && load<u8>(first) === 0x30) || point + 1 === at) return 0;
  if (at - first > EXACT_DIGITS || (load<u8>(at) | 0x20) === 0x65) return 0;
  if (point === 0) return packInteger(negative ? -mantissa : mantissa, to);
  const size = <f64>mantissa / <f64>divisor;
  store<u8>(to, 0xcb);
  store<u64>(to, bswap<u64>(reinterpret<u64>(negative ? -size : size)), 1);
  return to + 9;
}

function packWord(start: usize, to: usize): usize {
  const word = load<u32>(start);
  const isFalse = word === 0x736c6166 && load<u8>(start, 4) === 0x65;
  next = start + (isFalse ? 5 : 4);
  store<u8>(to, isFalse ? 0xc2 : word === 0x65757274 ? 0xc3 : 0xc0);
  return isFalse || word === 0x65757274 || word === 0x6c6c756e ? to + 1 : 0;
}

function keyHash(start: usize, end: usize): u32 {
  const size = <u64>(end - start);
  const ends = size < 8 ? load<u64>(start) << (64 - 8 * size) : rotl<u64>(load<u64>(start), 29) ^ load<u64>(end - 8);
  return <u32>ends ^ (<u32>(ends >> 32) * 0x9e3779b1);
}

function skipSpace(start: usize, end: usize): usize {
  let at = start;
  for (let byte = load<u8>(at); byte <= 0x20 && at < end; byte = load<u8>(++at)) {
    if (byte !== 0x20 && byte !== 10 && byte !== 13 && byte !== 9) break;
  }
  return at;
}

/** Converts the JSON object or array at the start of the `size` input bytes. */
export function toPack(size: i32): i32 {
  const end = INPUT + size;
  let at = INPUT;
  let to = OUTPUT;
  let depth = 0;
  // The innermost open container: its header, the byte that closes it, its items so far, and the first of its keys.
  let header: usize = 0;
  let closer: u32 = 0;
  let count = 0;
  let firstKey = 0;
  let keys = 0;
  let expectsKey = false;
  for (at = skipSpace(at, end); at < end; at = skipSpace(at, end)) {
    const first = <u32>load<u8>(at);
    const token = to;
    next = at;
    if (first === 0x22) {
      to = packString(at + 1, end, to);
    } else if (depth > 0 && first === closer && count === 0 && expectsKey === (closer === 0x7d)) {
      // An empty container, which the loop below closes.
      count = -1;
      expectsKey = false;
    } else if (expectsKey) {
      return UNUSUAL;
    } else if ((first | 0x20) === 0x7b) {
      if (depth === DEEPEST) return UNUSUAL;
      v128.store(OPEN + 16 * depth++, i32x4(<i32>header, closer, count, firstKey));
      expectsKey = first === 0x7b;
      header = to++;
      closer = first + 2;
      count = 0;
      firstKey = keys;
      at++;
      continue;
    } else {
      to = first < 0x66 ? packNumber(at, to) : packWord(at, to);
    }
    if (next >= end) return UNFINISHED;
    if (to === 0 || depth === 0) return UNUSUAL;
    at = skipSpace(next, end);

    if (expectsKey) {
      const hash = keyHash(token, to);
      for (let i = firstKey; i < keys; i++) if (load<u32>(HASHES + 4 * i) === hash) return UNUSUAL;
      if (keys === MOST_KEYS || (at < end && load<u8>(at) !== 0x3a)) return UNUSUAL;
      store<u32>(HASHES + 4 * keys++, hash);
      expectsKey = false;
      at++;
      continue;
    }

    // A value has ended, and with it perhaps the containers around it.
    for (count++; at < end && load<u8>(at) === closer; at = skipSpace(at + 1, end)) {
      if (count >= 16) to = widen(header, to, 2);
      store<u8>(header, count < 16 ? (closer === 0x7d ? 0x80 : 0x90) | count : closer === 0x7d ? 0xde : 0xdc);
      if (count >= 16) store<u16>(header, bswap<u16>(<u16>count), 1);
      if (--depth === 0) return finish(at + 1, to);
      const frame = OPEN + 16 * depth;
      keys = firstKey;
      header = load<u32>(frame);
      closer = load<u32>(frame, 4);
      count = load<i32>(frame, 8) + 1;
      firstKey = load<i32>(frame, 12);
    }
    if (at < end && load<u8>(at) !== 0x2c) return UNUSUAL;
    expectsKey = closer === 0x7d;
    at++;
  }
  return UNFINISHED;
}
