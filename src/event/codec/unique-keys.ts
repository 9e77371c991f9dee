import { contentSize, contentStart, skipValue } from "./scan.js";
import type { Writer } from "./writer.js";

const SMALL_MAP = 48;
const hashes = new Int32Array(SMALL_MAP);

/** A cheap hash of a key's bytes, from its length, its ends and its middle. */
function keyHash(bytes: Buffer, start: number, end: number): number {
  const size = end - start;
  if (size === 0) return 0;
  const ends = (bytes[start] << 8) | (bytes[end - 1] << 24) | (size > 1 ? bytes[end - 2] << 16 : 0);
  return Math.imul(ends ^ size ^ (bytes[start + (size >> 1)] << 3), 0x9e3779b1);
}

function mayRepeatKeys(bytes: Buffer, map: number, count: number): boolean {
  if (count > SMALL_MAP) return true;
  let at = contentStart(bytes, map);
  // A bit for each hash so far, which mostly spares looking through them.
  let seen = 0;
  for (let i = 0; i < count; i++) {
    const type = bytes[at];
    const isShort = (type & 0xe0) === 0xa0;
    const value = isShort ? at + type - 0x9f : skipValue(bytes, at);
    const hash = keyHash(bytes, isShort ? at + 1 : keyContent(bytes, at), value);
    const bit = 1 << (hash >>> 27);
    if ((seen & bit) !== 0) for (let earlier = 0; earlier < i; earlier++) if (hashes[earlier] === hash) return true;
    seen |= bit;
    hashes[i] = hash;
    if (i + 1 < count) at = skipValue(bytes, value);
  }
  return false;
}

// Text keys are equal whatever the width of their header.
function keyContent(bytes: Buffer, at: number): number {
  const type = bytes[at];
  return (type >= 0xa0 && type < 0xc0) || (type >= 0xd9 && type <= 0xdb) || (type >= 0xc4 && type <= 0xc6)
    ? contentStart(bytes, at)
    : at;
}

/** In the map that ends `out`, a repeated key keeps its first place and its last value, as in Ruby. */
export function mergeRepeatedKeys(out: Writer, map: number): void {
  const count = contentSize(out.bytes, map);
  if (!mayRepeatKeys(out.bytes, map, count)) return;
  const { bytes, length } = out;
  const pairs = new Map<string, [start: number, end: number]>();
  for (let i = 0, at = contentStart(bytes, map); i < count; i++) {
    const value = skipValue(bytes, at);
    const end = skipValue(bytes, value);
    const content = keyContent(bytes, at);
    pairs.set((content === at ? "v" : "t") + bytes.toString("latin1", content, value), [at, end]);
    at = end;
  }
  if (pairs.size === count) return;
  out.packMapHeader(pairs.size);
  for (const [start, end] of pairs.values()) out.copy(bytes, start, end);
  out.replaceWithTail(map, length, length);
}
