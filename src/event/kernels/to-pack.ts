// biome-ignore-all lint/correctness/noPrecisionLoss: these literals are 64-bit integers
import { DEEPEST, finish, UNFINISHED, UNUSUAL } from "./memory";
import { next, packNumber, packString, packWord, stopsIn, widen } from "./tokens";

const MOST_KEYS = 256;
/** The hashes of the keys of all open objects. */
const HASHES: usize = memory.data(4 * MOST_KEYS, 4);
const OPEN: usize = memory.data(16 * DEEPEST, 16);

/** From the length and both ends of a key's content. */
function keyHash(start: usize, size: usize): u32 {
  const head = load<u64>(start);
  const ends = size < 8 ? head & (((<u64>1) << (8 * size)) - 1) : rotl<u64>(head, 29) ^ load<u64>(start + size - 8);
  return <u32>(((ends + size) * 0x9e3779b97f4a7c15) >> 32);
}

let watchedHash: u32 = 0;
let watchedDepth = 0;
/** Where the last conversion wrote a top-level key with the watched hash, or 0. */
export let watchedKey: usize = 0;

/** A negative size watches none. */
export function watchKey(start: usize, size: i32): void {
  watchedHash = keyHash(start, max(size, 0));
  watchedDepth = <i32>(size >= 0);
}

function skipSpace(at: usize, end: usize): usize {
  return load<u8>(at) > 0x20 ? at : skipSomeSpace(at, end);
}

function skipSomeSpace(start: usize, end: usize): usize {
  let at = start;
  for (let byte = load<u8>(at); byte <= 0x20 && at < end; byte = load<u8>(++at)) {
    if (byte !== 0x20 && byte !== 10 && byte !== 13 && byte !== 9) break;
  }
  return at;
}

/** Converts the JSON object or array at `start`. */
export function toPack(start: usize, end: usize, target: usize): i32 {
  let at = start;
  let to = target;
  let depth = 0;
  // The innermost open container: its header, the byte that closes it, its items so far, and the first of its keys.
  let header: usize = 0;
  let closer: u32 = 0;
  let count = 0;
  let firstKey = 0;
  let keys = 0;
  let expectsKey = false;
  // A bit for the hash of each key so far, which mostly spares looking through them.
  let seen: u64 = 0;
  watchedKey = 0;
  for (at = inline.always(skipSpace(at, end)); at < end; at = inline.always(skipSpace(at, end))) {
    const first = <u32>load<u8>(at);
    const token = to;
    let after = at;
    let hash: u32 = 0;
    if (first === 0x22) {
      const bytes = v128.load(at, 1);
      const size = <usize>ctz(inline.always(stopsIn(bytes)) | 0x10000);
      if (load<u8>(at + size, 1) === 0x22) {
        store<u8>(to, 0xa0 | size);
        v128.store(to, bytes, 1);
        if (expectsKey) hash = inline.always(keyHash(at + 1, size));
        to += size + 1;
        after += size + 2;
      } else {
        to = packString(at + 1, end, to);
        after = next;
        if (expectsKey && to !== 0) {
          const content = token + max<i32>(<i32>load<u8>(token) - 0xd7, 1);
          hash = keyHash(content, to - content);
        }
      }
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
      after = next;
    }
    if (after >= end) return UNFINISHED;
    if (to === 0 || depth === 0) return UNUSUAL;
    at = inline.always(skipSpace(after, end));

    if (expectsKey) {
      const bit = (<u64>1) << (hash >> 26);
      if (seen & bit) for (let i = firstKey; i < keys; i++) if (load<u32>(HASHES + 4 * i) === hash) return UNUSUAL;
      seen |= bit;
      if (hash === watchedHash && depth === watchedDepth) watchedKey = token;
      if (keys === MOST_KEYS || (at < end && load<u8>(at) !== 0x3a)) return UNUSUAL;
      store<u32>(HASHES + 4 * keys++, hash);
      expectsKey = false;
      at++;
      continue;
    }

    // A value has ended, and with it perhaps the containers around it.
    for (count++; at < end && load<u8>(at) === closer; at = inline.always(skipSpace(at + 1, end))) {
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
