// Mutates zstd frames. Usage: node test/fuzz/zstd.js SECONDS [SEED]
import assert from "node:assert/strict";
import { crc32 } from "node:zlib";
import { compress, expand } from "fluentd-ts/plugin/compression";
import { mutate, pick, pieces } from "./mutator.js";
import { orRefusal, run } from "./runner.js";

const LIMIT = { bytes: 1 << 20, name: "limit" };
const text = JSON.stringify(Array.from({ length: 60 }, (_, n) => ({ n: n ** 3, log: `line ${n.toString(2)}` })));
const frames = await Promise.all([text, "short", " ".repeat(300_000)].map((all) => compress("zstd", Buffer.from(all))));
const skippable = Buffer.from("502a4d1803000000616263", "hex");
/** A frame that declares a window, with a raw block and a block of one repeated byte. */
const streamed = Buffer.from("28b52ffd005018000061626353000078", "hex");
const SAMPLES = [...frames, streamed, Buffer.concat([frames[1], skippable, streamed, frames[0]])];

async function digest(blocks) {
  let sum = 0;
  for await (const block of expand("zstd", blocks, LIMIT)) sum = crc32(block, sum);
  return sum;
}

for (const sample of SAMPLES) assert.ok(await digest(sample));

await run([
  async (random) => {
    const bytes = mutate(pick(SAMPLES, random), random);
    assert.equal(await orRefusal(() => digest(pieces(bytes, random))), await orRefusal(() => digest(bytes)));
  },
]);
