// One block in LZ4's format, which the journal and Kafka frame in their own ways.

/** Expands into `target` from `start` on. Returns the new end, or Infinity when it does not fit. Throws for damage. */
export function expandLz4Block(source: Buffer, target: Buffer, start: number): number {
  let from = 0;
  let to = start;
  function length(nibble: number): number {
    let total = nibble;
    for (let more = nibble === 15; more; more = source[from++] === 255) total += source.readUInt8(from);
    return total;
  }
  while (from < source.length) {
    const token = source[from++];
    const literals = length(token >> 4);
    if (from + literals > source.length) throw new Error("it ends too early");
    if (to + literals > target.length) return Infinity;
    for (const end = to + literals; to < end; to++) target[to] = source[from++];
    if (from === source.length) break;
    const distance = source.readUInt16LE(from);
    from += 2;
    if (distance === 0 || distance > to) throw new Error("a match begins outside the data");
    const end = length(token & 15) + 4 + to;
    if (end > target.length) return Infinity;
    for (; to < end; to++) target[to] = target[to - distance];
  }
  return to;
}
