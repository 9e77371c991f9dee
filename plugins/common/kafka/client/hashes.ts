import { viewOf } from "fluentd-ts/plugin";

export type Hash = (bytes: Uint8Array, start: number, end: number) => number;

/** A reflected CRC that takes eight bytes a step. */
function crcOf(polynomial: number): Hash {
  const table = new Int32Array(8 * 256);
  for (let i = 0; i < 256; i++) {
    table[i] = i;
    for (let bit = 0; bit < 8; bit++) table[i] = (table[i] >>> 1) ^ (table[i] & 1 ? polynomial : 0);
  }
  for (let i = 256; i < table.length; i++) table[i] = (table[i - 256] >>> 8) ^ table[table[i - 256] & 0xff];
  return (bytes, start, end) => {
    const view = viewOf(bytes);
    let crc = -1;
    let at = start;
    for (; at + 8 <= end; at += 8) {
      const low = view.getInt32(at, true) ^ crc;
      const high = view.getInt32(at + 4, true);
      crc = table[1792 + (low & 0xff)] ^ table[1536 + ((low >>> 8) & 0xff)];
      crc ^= table[1280 + ((low >>> 16) & 0xff)] ^ table[1024 + (low >>> 24)];
      crc ^= table[768 + (high & 0xff)] ^ table[512 + ((high >>> 8) & 0xff)];
      crc ^= table[256 + ((high >>> 16) & 0xff)] ^ table[high >>> 24];
    }
    for (; at < end; at++) crc = (crc >>> 8) ^ table[(crc ^ bytes[at]) & 0xff];
    return ~crc >>> 0;
  };
}

export const crc32 = crcOf(0xedb88320);
export const crc32c = crcOf(0x82f63b78);

const MIX = 0x5bd1e995;

/** MurmurHash2 as Kafka's Java client partitions with it. */
export const murmur2: Hash = (bytes, start, end) => {
  const view = viewOf(bytes);
  let hash = 0x9747b28c ^ (end - start);
  let at = start;
  for (; at + 4 <= end; at += 4) {
    const word = Math.imul(view.getInt32(at, true), MIX);
    hash = Math.imul(hash, MIX) ^ Math.imul(word ^ (word >>> 24), MIX);
  }
  for (let i = at; i < end; i++) hash ^= bytes[i] << (8 * (i - at));
  if (at < end) hash = Math.imul(hash, MIX);
  hash = Math.imul(hash ^ (hash >>> 13), MIX);
  return (hash ^ (hash >>> 15)) & 0x7fffffff;
};
