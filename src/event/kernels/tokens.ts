// Single JSON tokens as MessagePack.

/** Up to here digits add up exactly in a double. */
const EXACT_DIGITS: usize = 15;

/** Where the token functions stopped reading. They return the address past what they wrote, or 0 to give up. */
export let next: usize = 0;

/** Makes room for a wider header, from `header` on, in front of the bytes up to `to`. */
export function widen(header: usize, to: usize, extra: usize): usize {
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
  return letter === 0x6e ? 10 : letter === 0x74 ? 9 : letter === 0x72 ? 13 : letter === 0x62 ? 8 : 0;
}

/** The value of four hexadecimal digits, or a negative number. */
function hexAt(start: usize): i32 {
  let value = 0;
  for (let at = start; at < start + 4; at++) {
    const digit = <u32>load<u8>(at) - 0x30;
    const letter = (<u32>load<u8>(at) | 0x20) - 0x61;
    value = (value << 4) | (digit < 10 ? <i32>digit : letter < 6 ? <i32>letter + 10 : -1);
  }
  return value;
}

/** Writes the character of the `\u` escape at `start`. Half a surrogate pair is left to JavaScript. */
function packCodePoint(start: usize, to: usize): usize {
  let code = hexAt(start + 2);
  next = start + 6;
  if ((code & ~0x7ff) === 0xd800) {
    const low = load<u16>(start, 6) === 0x755c ? hexAt(start + 8) : -1;
    if (code >= 0xdc00 || (low & ~0x3ff) !== 0xdc00) return 0;
    code = 0x10000 + ((code & 0x3ff) << 10) + (low & 0x3ff);
    next += 6;
  }
  if (code < 0) return 0;
  const tails = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  for (let i = tails; i > 0; i--, code >>= 6) store<u8>(to + i, 0x80 | (code & 0x3f));
  store<u8>(to, tails === 0 ? code : code | (0xff80 >> tails));
  return to + tails + 1;
}

export function stopsIn(bytes: v128): i32 {
  return i8x16.bitmask(v128.or(i8x16.eq(bytes, i8x16.splat(0x22)), i8x16.eq(bytes, i8x16.splat(0x5c))));
}

/** A string that has an escape, or is longer than a vector. */
export function packString(start: usize, end: usize, header: usize): usize {
  // With no stop in its first 32 bytes, the string will need a header of two.
  const width: usize = inline.always(stopsIn(v128.load(start)) | stopsIn(v128.load(start, 16))) ? 1 : 2;
  let at = start;
  let to = header + width;
  for (;;) {
    const first = v128.load(at);
    const second = v128.load(at, 16);
    v128.store(to, first);
    v128.store(to, second, 16);
    const stops = inline.always(stopsIn(first) | (stopsIn(second) << 16));
    if (stops === 0 && at < end) {
      at += 32;
      to += 32;
      continue;
    }
    at += ctz(stops);
    to += ctz(stops);
    next = at + 1;
    if (at >= end) return 0;
    if (load<u8>(at) === 0x22) break;
    const letter = <u32>load<u8>(at, 1);
    if (letter === 0x75) {
      to = packCodePoint(at, to);
      if (to === 0) return 0;
      at = next;
    } else {
      const byte = unescaped(letter);
      if (byte === 0) return 0;
      store<u8>(to++, byte);
      at += 2;
    }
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

export function packNumber(start: usize, to: usize): usize {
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

export function packWord(start: usize, to: usize): usize {
  const word = load<u32>(start);
  const isFalse = word === 0x736c6166 && load<u8>(start, 4) === 0x65;
  next = start + (isFalse ? 5 : 4);
  store<u8>(to, isFalse ? 0xc2 : word === 0x65757274 ? 0xc3 : 0xc0);
  return isFalse || word === 0x65757274 || word === 0x6c6c756e ? to + 1 : 0;
}
