// Decimal numbers, eight digits at a time: V8 turns no 64-bit division into a multiplication.
// biome-ignore-all lint/correctness/noPrecisionLoss: these literals are 64-bit integers
const ZEROS: u64 = 0x3030303030303030;
const HUNDRED_MILLION: u64 = 100_000_000;

/** The eight digits of a value below a hundred million, as bytes from 0 to 9 in the order of writing. */
function digitsOf(value: u64): u64 {
  const high = (value * 109_951_163) >> 40;
  const fours = high | ((value - high * 10_000) << 32);
  const hundreds = ((fours * 10_486) >> 20) & 0x0000007f0000007f;
  const twos = hundreds | ((fours - hundreds * 100) << 16);
  const tens = ((twos * 103) >> 10) & 0x000f000f000f000f;
  return tens | ((twos - tens * 10) << 8);
}

function writeSmall(value: u64, to: usize): usize {
  const digits = inline.always(digitsOf(value));
  const unused = ctz(digits | (1 << 56)) & 56;
  store<u64>(to, (digits | ZEROS) >> unused);
  return to + 8 - <usize>(unused >> 3);
}

function writeLarge(value: u64, first: usize): usize {
  const higher = value / HUNDRED_MILLION;
  const to = writeWhole(higher, first);
  store<u64>(to, digitsOf(value - higher * HUNDRED_MILLION) | ZEROS);
  return to + 8;
}

/** These return the address past what they wrote. */
export function writeWhole(value: u64, to: usize): usize {
  return value < HUNDRED_MILLION ? inline.always(writeSmall(value, to)) : writeLarge(value, to);
}

export function writeInteger(value: i64, to: usize): usize {
  store<u8>(to, 0x2d);
  return writeWhole(abs(value), to + <usize>(value < 0));
}

/** Fifteen digits that read back as the same double are its shortest spelling. Returns 0 for other floats. */
export function writeFloat(value: f64, first: usize): usize {
  const size = abs(value);
  const millionths = nearest(size * 1e6);
  if ((size < 1e-4 && size !== 0) || size >= 1e9 || millionths / 1e6 !== size) return 0;
  const whole = <i64>size;
  store<u8>(first, 0x2d);
  const point = writeWhole(whole, first + <usize>(reinterpret<i64>(value) < 0));
  const fraction = inline.always(digitsOf(<i64>millionths - whole * 1_000_000)) >> 16;
  store<u8>(point, 0x2e);
  store<u64>(point, fraction | ZEROS, 1);
  return point + 9 - <usize>(clz(fraction | 1) >> 3);
}
