// Mutates Forward streams and holds the decoder to its promises. Usage: node test/fuzz/forward.js SECONDS [SEED]
import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";
import { cutAt, decode } from "../forward/harness.js";
import { encode, skip, split } from "../support/msgpack.js";

const time = { $time: [1700000000, 5] };
const record = { log: "x".repeat(40), n: -7, nested: { list: [1.5, null, true, { $hex: "c70305010203" }] } };
const entries = [
  [time, record],
  [1700000001, {}],
  [[time, { meta: 1 }], record],
];
const SEEDS = [
  ...[
    ["a.b", time, record, { chunk: "c1" }],
    ["a.b", [time, {}], record],
    ["a.c", entries, { chunk: "c2" }],
    ["a.d", { $pack: entries }, { size: 3, chunk: "c3" }],
    ["a.e", { $pack: entries, gzip: true }, { compressed: "gzip", chunk: "c4" }],
    ["a.f", { $pack: Array(20).fill(entries).flat() }, { chunk: "c5" }],
    ["a.g", { $hex: "c708006553f10200000007" }, record],
    null,
  ].map(encode),
  Buffer.from('["a.h",1700000000,{"k":"\\"]\\u00e9","n":[1e3,{}]},{"chunk":"c6"}] null\n["a.i",[[1700000000,{}]]]'),
];
const TELLING_BYTES = [
  ...Buffer.from("00017f80818f90919293a0c0c1c2c4c5c6c7c9cacbcecfd3d7d9dbdcdddedfff5b5d7b7d225c", "hex"),
];

function generator(seed) {
  let state = seed >>> 0 || 1;
  return (below) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) % below;
  };
}

function mutate(bytes, random) {
  const at = random(bytes.length + 1);
  const other = SEEDS[random(SEEDS.length)];
  const from = random(other.length);
  const [removed, inserted] = [
    [1, Buffer.of(random(256))],
    [1, Buffer.of(TELLING_BYTES[random(TELLING_BYTES.length)])],
    [0, Buffer.of(TELLING_BYTES[random(TELLING_BYTES.length)])],
    [random(12), Buffer.alloc(0)],
    [random(4), other.subarray(from, from + random(40))],
    [0, Buffer.alloc(random(700), 0x91)],
  ][random(6)];
  return Buffer.concat([bytes.subarray(0, at), inserted, bytes.subarray(at + removed)]);
}

function checkBatch({ count, bytes }) {
  const all = split(bytes);
  assert.equal(Buffer.concat(all).length, bytes.length, "a batch holds whole entries");
  assert.equal(all.length, count, "a batch counts its entries");
  for (const entry of all) {
    const type = entry[1];
    const isTime = type === 0xd7 && entry[2] === 0 && entry.readUInt32BE(7) < 1e9;
    assert.ok(entry[0] === 0x92 && (isTime || type < 0x80 || type >= 0xe0 || (type >= 0xca && type <= 0xd3)), "time");
    const map = entry[skip(entry, 1)];
    assert.ok((map & 0xf0) === 0x80 || map === 0xde || map === 0xdf, "the record is a map");
  }
}

const withoutTimes = (run) =>
  run.batches.flatMap(({ tag, bytes }) => split(bytes).map((entry) => tag + entry.toString("hex", skip(entry, 1))));

/** Batches are sound, only expected errors occur, and how the bytes are cut makes no difference. */
export async function check(stream, cuts, settings) {
  const [whole, cut] = [await decode([stream], settings), await decode(cutAt(stream, cuts), settings)];
  for (const run of [whole, cut]) {
    run.batches.forEach(checkBatch);
    for (const { error } of [...run.warnings, ...run.drops])
      if (error) assert.match(String(error.code), /^(FLUENTD|Z)_/);
  }
  // A payload past this limit is emitted as it arrives, so cuts decide how much of a broken one gets through.
  if (settings?.max_buffered_size) return;
  assert.deepEqual(withoutTimes(cut), withoutTimes(whole));
  assert.deepEqual(Buffer.concat(cut.written), Buffer.concat(whole.written));
}

const lenient = { lenient: true, zeroIsNow: true, exact: true };
const SETTINGS = [
  undefined,
  { strictTags: false, times: { message: lenient, forward: lenient, packed: lenient } },
  { chunk_size_limit: 300 },
  { max_buffered_size: 1024 },
];

/** Runs while `goOn` holds, and returns the number of streams tried. */
export async function fuzz(seed, goOn) {
  const random = generator(seed);
  let tried = 0;
  for (; goOn(tried); tried++) {
    let stream = Buffer.concat(Array.from({ length: 1 + random(3) }, () => SEEDS[random(SEEDS.length)]));
    for (let n = random(5); n > 0; n--) stream = mutate(stream, random);
    const cuts = Array.from({ length: 1 + random(20) }, () => random(stream.length + 1));
    const settings = SETTINGS[random(SETTINGS.length)];
    await check(stream, cuts, settings).catch((cause) => {
      throw new Error(JSON.stringify({ stream: stream.toString("hex"), cuts, settings }), { cause });
    });
  }
  return tried;
}

if (import.meta.url === pathToFileURL(process.argv[1]).href) {
  const [seconds = 10, seed = Date.now() % 2 ** 31] = process.argv.slice(2).map(Number);
  const end = Date.now() + seconds * 1000;
  console.log(`seed ${seed}: ${await fuzz(seed, () => Date.now() < end)} streams, no finding`);
}
