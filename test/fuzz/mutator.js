// Small random changes to valid input.
const NOTHING = Buffer.alloc(0);
/** The edges of lengths and counts, in both byte orders and as varints. */
const EDGES = "00 01 7f 80 ff 0000 ffff 00000000 7fffffff ffffff7f 80000000 ffffffff ffffffff0f ffffffffffffffff"
  .split(" ")
  .map((hex) => Buffer.from(hex, "hex"));

export const pick = (list, random) => list[random(list.length)];

/** Changes a few bytes in place and moves none, so that the offsets in a binary format still hold. */
export function overwrite(bytes, random, tokens = EDGES) {
  const at = random(bytes.length || 1);
  const from = random(bytes.length || 1);
  const change = [
    () => Buffer.of(bytes[at] ^ (1 << random(8))),
    () => Buffer.of(random(256)),
    () => Buffer.from(pick(tokens, random)),
    () => bytes.subarray(from, from + random(16)),
  ];
  pick(change, random)().copy(bytes, at);
  return bytes;
}

function splice(bytes, random, tokens) {
  const at = random(bytes.length + 1);
  if (random(12) === 0) return bytes.subarray(0, at);
  const from = random(bytes.length + 1);
  const token = Buffer.from(pick(tokens, random));
  const repeated = random(10) === 0 ? Buffer.alloc(token.length * random(2000), token) : token;
  const inserted = pick([token, repeated, bytes.subarray(from, from + random(60)), NOTHING], random);
  return Buffer.concat([bytes.subarray(0, at), inserted, bytes.subarray(at + random(4))]);
}

/** A copy of `sample` with one to four changes. `tokens` are pieces that mean something in its format. */
export function mutate(sample, random, tokens = EDGES) {
  let bytes = Buffer.from(sample);
  for (let edits = 1 + random(4); edits > 0; edits--) bytes = pick([overwrite, splice], random)(bytes, random, tokens);
  return bytes;
}

/** The same bytes as they might arrive: in pieces, none of them empty. */
export function pieces(bytes, random) {
  const longest = 1 + Math.floor(bytes.length / (1 + random(40)));
  const all = [];
  for (let at = 0; at < bytes.length; at += all.at(-1).length) all.push(bytes.subarray(at, at + 1 + random(longest)));
  return all;
}
