// Mutates a chunk's .meta and its records. Usage: node test/fuzz/chunks.js SECONDS [SEED]
import assert from "node:assert/strict";
import { packed } from "fluentd-ts/plugin";
import { decodeMeta, encodeMeta, withCommits } from "../../dist/src/buffer/file/meta.js";
import { findWholePart } from "../../dist/src/buffer/file/records.js";
import { mutate, pick, pieces } from "./mutator.js";
import { orRefusal, run } from "./runner.js";

const TYPES = Array.from({ length: 32 }, (_, i) => [0xc0 + i]).concat([[0], [0, 0], [10], [0x81], [0x91], [0xff]]);
const COMMITS = [
  { size: 100, count: 2, checksum: 5 },
  { size: 150, count: 3, checksum: 6 },
];
const key = { tag: "a.b", timekey: 1_700_000_000, variables: new Map([["pod", "web"]]) };
const ours = withCommits(encodeMeta({ id: "ab".repeat(16), key, createdAt: 1.7e9, compression: "gzip" }), COMMITS, 3);
const headless = packed({ timekey: null, tag: "a", variables: null, id: Buffer.alloc(16), s: 3, c: 1.7e9, m: 1.7e9 });

async function checkMeta(random) {
  const meta = await orRefusal(() => decodeMeta(mutate(pick([ours, headless], random), random, TYPES), "a.meta"));
  if (!meta) return;
  assert.ok(Number.isSafeInteger(meta.count) && meta.count >= 0, `count ${meta.count}`);
  assert.ok(Number.isFinite(meta.createdAt), `created at ${meta.createdAt}`);
  assert.ok(Number.isFinite(meta.key.timekey ?? 0), `timekey ${meta.key.timekey}`);
  for (const slot of meta.slots ?? []) if (slot) assert.deepEqual(slot, COMMITS[slot.count - 2]);
}

/** What is found does not depend on the blocks that it is read in, and is itself whole. */
const recordCheck = (shape, sample) => async (random) => {
  const bytes = mutate(sample, random, TYPES);
  const found = await findWholePart(shape, [bytes]);
  assert.deepEqual(await findWholePart(shape, pieces(bytes, random)), found);
  assert.equal(found.complete && found.size, found.complete && bytes.length);
  assert.deepEqual(await findWholePart(shape, [bytes.subarray(0, found.size)]), { ...found, complete: true });
};

const records = Array.from({ length: 5 }, (_, n) => [1.7e9 + n, { log: "x".repeat(n * 12), list: [n, null, 1.5] }]);
const lines = records.map((record) => `${JSON.stringify(record)}\n`).join("");

await run([
  checkMeta,
  recordCheck("msgpack", Buffer.concat(records.map((record) => packed(record)))),
  recordCheck("lines", lines),
  recordCheck("opaque", lines),
]);
