// Checks UTF-8 sixteen bytes at a time, by the lookup method of Keiser and Lemire. Each bit stands for one kind of
// error, and a pair of bytes has that error when the bit is set in all three tables.
const TOO_SHORT: u8 = 1;
const TOO_LONG: u8 = 2;
const OVERLONG_3: u8 = 4;
const TOO_LARGE: u8 = 8;
const SURROGATE: u8 = 16;
const OVERLONG_2: u8 = 32;
/** Overlong, or too large, depending on the first byte. */
const BAD_4: u8 = 64;
const TWO_TAILS: u8 = 128;

const ANY: u8 = TOO_SHORT | TOO_LONG | TWO_TAILS;
const HUGE: u8 = ANY | TOO_LARGE | BAD_4;
const TAIL: u8 = TOO_LONG | OVERLONG_2 | TWO_TAILS;

// biome-ignore format: one row for each four values
const BY_FIRST_HIGH: usize = memory.data<u8>([
  TOO_LONG, TOO_LONG, TOO_LONG, TOO_LONG,
  TOO_LONG, TOO_LONG, TOO_LONG, TOO_LONG,
  TWO_TAILS, TWO_TAILS, TWO_TAILS, TWO_TAILS,
  TOO_SHORT | OVERLONG_2, TOO_SHORT, TOO_SHORT | OVERLONG_3 | SURROGATE, TOO_SHORT | TOO_LARGE | BAD_4,
], 16);
// biome-ignore format: one row for each four values
const BY_FIRST_LOW: usize = memory.data<u8>([
  ANY | OVERLONG_2 | OVERLONG_3 | BAD_4, ANY | OVERLONG_2, ANY, ANY,
  ANY | TOO_LARGE, HUGE, HUGE, HUGE,
  HUGE, HUGE, HUGE, HUGE,
  HUGE, HUGE | SURROGATE, HUGE, HUGE,
], 16);
// biome-ignore format: one row for each four values
const BY_SECOND_HIGH: usize = memory.data<u8>([
  TOO_SHORT, TOO_SHORT, TOO_SHORT, TOO_SHORT,
  TOO_SHORT, TOO_SHORT, TOO_SHORT, TOO_SHORT,
  TAIL | OVERLONG_3 | BAD_4, TAIL | OVERLONG_3 | TOO_LARGE, TAIL | SURROGATE | TOO_LARGE, TAIL | SURROGATE | TOO_LARGE,
  TOO_SHORT, TOO_SHORT, TOO_SHORT, TOO_SHORT,
], 16);

/** Not zero where `bytes` cannot follow `before`. A sequence that is cut off shows in the next vector. */
function errorsIn(before: v128, bytes: v128): v128 {
  const nibble = i8x16.splat(0x0f);
  const back1 = i8x16.shuffle(before, bytes, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30);
  const back2 = i8x16.shuffle(before, bytes, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29);
  const back3 = i8x16.shuffle(before, bytes, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28);
  const ofFirst = v128.and(
    i8x16.swizzle(v128.load(BY_FIRST_HIGH), v128.and(i16x8.shr_u(back1, 4), nibble)),
    i8x16.swizzle(v128.load(BY_FIRST_LOW), v128.and(back1, nibble)),
  );
  const ofPairs = v128.and(ofFirst, i8x16.swizzle(v128.load(BY_SECOND_HIGH), v128.and(i16x8.shr_u(bytes, 4), nibble)));
  // Two tails in a row are right exactly where a longer sequence began.
  const longer = v128.or(i8x16.sub_sat_u(back2, i8x16.splat(0x60)), i8x16.sub_sat_u(back3, i8x16.splat(0x70)));
  return v128.xor(ofPairs, v128.and(longer, i8x16.splat(-0x80)));
}

const ONES_THEN_ZEROS: usize = memory.data<i64>([-1, -1, 0, 0], 16);

export function isUtf8(start: usize, end: usize): bool {
  let before = i8x16.splat(0);
  let errors = before;
  for (let at = start; at <= end; at += 16) {
    const bytes = v128.and(v128.load(at), v128.load(ONES_THEN_ZEROS + 16 - min<usize>(end - at, 16)));
    errors = v128.or(errors, errorsIn(before, bytes));
    before = bytes;
  }
  return !v128.any_true(errors);
}
