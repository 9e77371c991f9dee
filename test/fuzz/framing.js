// Mutates streams in each framing. Usage: node test/fuzz/framing.js SECONDS [SEED]
import assert from "node:assert/strict";
import { packed } from "fluentd-ts/plugin";
import { Framer } from "fluentd-ts/plugin/framing";
import { mutate, pick, pieces } from "./mutator.js";
import { orRefusal, run } from "./runner.js";

const LONGEST_DELIMITER = 4;
const records = [{ a: 'x"}\\' }, [1.5, { b: [null, -300] }], { log: "y".repeat(50) }, {}];
const texts = records.map((record) => JSON.stringify(record));
const TYPES = Array.from({ length: 32 }, (_, i) => [0xc0 + i]);

function framesOf(framing, limit, blocks) {
  const framer = new Framer(framing, limit);
  const seen = [];
  const sink = {
    frame(bytes, start, end) {
      assert.ok(start <= end && end - start <= limit);
      seen.push(bytes.toString("latin1", start, end));
    },
    oversize: () => seen.push(null),
  };
  return orRefusal(() => {
    for (const block of blocks) {
      framer.push(block, sink);
      assert.ok(framer.heldSize <= limit + LONGEST_DELIMITER);
    }
    framer.finish(sink);
    return true;
  }).then((ended) => ({ seen, ended }));
}

/** Frames keep to the limit, and how the stream is cut makes no difference. */
const framingCheck = (framing, sample, tokens) => async (random) => {
  const bytes = mutate(sample, random, tokens);
  const limit = pick([1, 20, 60, 1 << 20], random);
  assert.deepEqual(await framesOf(framing, limit, pieces(bytes, random)), await framesOf(framing, limit, [bytes]));
};

await run([
  framingCheck("lines", texts.join("\n"), ["\n", "\r\n"]),
  framingCheck({ delimiter: "abab" }, texts.join("abab"), ["a", "ab", "aba", "abab"]),
  framingCheck("json", texts.join("\n"), [...'{}[]"\\,: \n']),
  framingCheck("msgpack", Buffer.concat(records.map((record) => packed(record))), TYPES),
  framingCheck("octet_count", texts.map((text) => `${text.length} ${text}`).join(""), [..."019 \n"]),
]);
