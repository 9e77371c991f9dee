// Many events in one call. A run ends before the first event that is not for the kernel.
import * as Cell from "./cells";
import { CELLS, cell, finish, setCell, UNFINISHED, UNUSUAL } from "./memory";
import { toJson } from "./to-json";
import { toPack, watchedKey, watchKey } from "./to-pack";

/** The array header and the EventTime of an entry. */
const ENTRY_HEAD: usize = 11;
const LAST_NANO = 999_999_999;

function endRun(count: i32, failure: i32, at: usize, to: usize): i32 {
  setCell(Cell.COUNT, count);
  return count === 0 ? failure : finish(at, to);
}

/** Writes the records of entries as JSON, one a line. */
export function entriesToLines(start: usize, end: usize, first: usize): i32 {
  let at = start;
  let to = first;
  let count = 0;
  let after = UNFINISHED;
  for (; count < Cell.LONGEST_RUN && at + ENTRY_HEAD < end; count++) {
    const time = load<u8>(at, 1);
    after = time === 0xd7 ? toJson(at + ENTRY_HEAD, end, to) : time === 0xce ? toJson(at + 6, end, to) : UNUSUAL;
    if (after < 0) break;
    at = after;
    to = cell(Cell.WRITTEN);
    store<u8>(to++, 10);
    setCell(Cell.ENDS + count, <i32>(to - first));
  }
  return endRun(count, after, at, to);
}

/** The address of the next line feed, or one that is not before `end`. */
function lineEnd(start: usize, end: usize): usize {
  const feed = i8x16.splat(10);
  for (let at = start; at < end; at += 32) {
    const low = i8x16.bitmask(i8x16.eq(v128.load(at), feed));
    const found = low | (i8x16.bitmask(i8x16.eq(v128.load(at, 16), feed)) << 16);
    if (found !== 0) return at + ctz(found);
  }
  return end;
}

/** A bit for each of the first `size` bytes in which two places differ. */
function differences(one: usize, other: usize, size: i32): u64 {
  let found: u64 = 0;
  for (let i = 0; i < size; i += 16)
    found |= (<u64>i8x16.bitmask(i8x16.ne(v128.load(one + i), v128.load(other + i)))) << i;
  return found & (((<u64>1) << size) - 1);
}

/** The nanoseconds of a text that differs from the last time only in the digits of its fraction, or -1. */
function nanosIfSameSecond(text: usize, size: i32): i32 {
  const from = cell(Cell.FRACTION_START);
  const to = cell(Cell.FRACTION_END);
  if (size !== cell(Cell.TIME_SIZE)) return -1;
  if (inline.always(differences(text, CELLS + 4 * Cell.TIME, size)) & ~(((<u64>1) << to) - ((<u64>1) << from)))
    return -1;
  let value = 0;
  for (let at = text + from; at < text + to; at++) {
    const digit = <u32>load<u8>(at) - 0x30;
    if (digit > 9) return -1;
    value = value * 10 + digit;
  }
  return from === to ? cell(Cell.NANOS) : value * cell(Cell.FRACTION_UNIT);
}

function setTime(entry: usize, seconds: i32, nanos: i32): void {
  store<u32>(entry, 0xd792);
  store<u64>(entry, inline.always(bswap<u64>(((<u64>seconds) << 32) | <u64>nanos)), 3);
}

/** Moves the time from the record to its entry. Returns the entry's new end, or 0 to give up. */
function takeTime(entry: usize, written: usize, end: usize): usize {
  const keySize = cell(Cell.KEY_SIZE);
  const header = entry + ENTRY_HEAD;
  // The fields of a larger map have moved, to make room for its header.
  const widened: usize = load<u8>(header) === 0xde ? 2 : 0;
  const key = written + widened;
  const value = key + 1 + keySize;
  const type = <i32>load<u8>(value);
  if (<i32>load<u8>(key) !== 0xa0 + keySize || ((type & 0xe0) !== 0xa0 && type !== 0xd9)) return 0;
  if (inline.always(differences(key + 1, CELLS + 4 * Cell.KEY, keySize)) !== 0) return 0;
  const text = value + (type === 0xd9 ? 2 : 1);
  const size = type === 0xd9 ? <i32>load<u8>(value, 1) : type & 0x1f;
  const nanos = nanosIfSameSecond(text, size);
  if (nanos < 0) return 0;
  setTime(entry, cell(Cell.SECONDS), nanos);
  if (cell(Cell.KEEPS_TIME)) return end;
  const count = load<u8>(header + widened);
  if (widened && count <= 16) return 0;
  const gap = text + size - key;
  for (let to = key; to + gap < end; to += 16) v128.store(to, v128.load(to + gap));
  store<u8>(header + widened, count - 1);
  return end - gap;
}

/** Makes an entry of each line that is one JSON object. */
export function linesToEntries(start: usize, end: usize, first: usize): i32 {
  let at = start;
  let to = first;
  let count = 0;
  let failure = UNUSUAL;
  watchKey(CELLS + 4 * Cell.KEY, cell(Cell.KEY_SIZE));
  for (; count < Cell.LONGEST_RUN && load<u8>(at) === 0x7b; count++) {
    const feed = lineEnd(at, end);
    if (feed >= end) {
      failure = UNFINISHED;
      break;
    }
    const last = feed - <usize>(load<u8>(feed - 1) === 13);
    if (toPack(at, last, to + ENTRY_HEAD) !== <i32>last) break;
    let after = <usize>cell(Cell.WRITTEN);
    if (watchedKey === 0) {
      setCell(Cell.NOW_NANOS, min(cell(Cell.NOW_NANOS) + 1, LAST_NANO));
      setTime(to, cell(Cell.NOW_SECONDS), cell(Cell.NOW_NANOS));
    } else {
      after = takeTime(to, watchedKey, after);
      if (after === 0) break;
    }
    at = feed + 1;
    to = after;
    setCell(Cell.ENDS + count, <i32>(to - first));
  }
  return endRun(count, failure, at, to);
}
