// The WebAssembly kernels against the complete converters.
import { encode } from "@msgpack/msgpack";
import fc from "fast-check";
import { checkValue, Writer } from "fluentd-ts/plugin";
import { describe, expect, test } from "vitest";
import { anyJsonToPack } from "../../src/event/codec/json-to-pack.js";
import { kernel } from "../../src/event/codec/kernels.js";
import { anyPackToJson } from "../../src/event/codec/pack-to-json.js";
import { checkKernel } from "../fuzz/codec-checks.js";

const api = { Writer, kernel, anyJsonToPack, anyPackToJson, checkValue };
const unit = fc.constantFrom(...'aaaaaaaaaaaabc 09/"\\\n\t\ré注😀');
const text = fc.oneof(
  fc.string({ unit, maxLength: 40, size: "max" }),
  fc.string({ unit, minLength: 230, maxLength: 270 }),
);
const integer = fc.oneof(fc.integer({ min: -300, max: 300 }), fc.integer(), fc.integer({ min: -1e14, max: 1e14 }));
const decimal = fc.tuple(fc.integer({ min: -1e8, max: 1e8 }), fc.nat(4)).map(([digits, scale]) => digits / 10 ** scale);
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 2 },
    fc.oneof(text, integer, decimal, fc.boolean(), fc.constant(null)),
    fc.array(tie("value"), { maxLength: 18, size: "max" }),
    fc.dictionary(fc.string({ unit, maxLength: 12 }), tie("value"), { maxKeys: 18, size: "max" }),
  ),
}));

describe.each([
  ["toPack", (item, indent) => Buffer.from(JSON.stringify([item], null, indent))],
  ["toJson", (item) => Buffer.from(encode([item]))],
])("%s", (direction, write) => {
  test("takes common values, and gives the same bytes", () => {
    let taken = 0;
    for (const [item, indent] of fc.sample(fc.tuple(value, fc.nat(1)), { seed: 1, numRuns: 500 })) {
      taken += Number(checkKernel(api, direction, write(item, indent)));
    }
    expect(taken).toBeGreaterThan(450);
  });

  test("never takes damaged or cut input for something that it is not", () => {
    const edit = fc.tuple(fc.nat(), fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('"\\{}[],:-.e0 '))));
    const property = fc.property(value, fc.array(edit, { maxLength: 3 }), fc.nat(3), (item, edits, cut) => {
      const bytes = write(item, 0);
      for (const [at, byte] of edits) bytes[at % bytes.length] = byte;
      checkKernel(api, direction, bytes.subarray(0, bytes.length - (cut === 3 ? 1 : 0)));
    });
    fc.assert(property, { seed: 1, numRuns: 1500 });
  });
});

test.each([
  ['{"a":1,"a":2}'],
  ["[1e3]"],
  ["[12345678901234567890]"],
  ['["\\u00e9"]'],
  [`${"[".repeat(40)}${"]".repeat(40)}`],
  [`["${"x".repeat(40_000)}"]`],
])("leaves unusual input %# to the complete converter", (source) => {
  expect(checkKernel(api, "toPack", Buffer.from(source))).toBe(false);
});
