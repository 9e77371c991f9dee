// The WebAssembly kernels against the complete converters.
import { isUtf8 } from "node:buffer";
import { encode } from "@msgpack/msgpack";
import fc from "fast-check";
import { checkValue, jsonToPack, packToJson, readAhead, Writer } from "fluentd-ts/plugin";
import { describe, expect, test } from "vitest";
import { anyJsonToPack } from "../../src/event/codec/json-to-pack.js";
import { kernel } from "../../src/event/codec/kernels.js";
import { anyPackToJson } from "../../src/event/codec/pack-to-json.js";
import { checkKernel } from "../fuzz/codec-checks.js";

const api = { Writer, kernel, anyJsonToPack, anyPackToJson, checkValue };
const unit = fc.constantFrom(...'aaaaaaaaaaaabc 09/"\\\n\t\r\b\x1bé注😀');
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
  ['{"a":1,"\\u0061":2}'],
  ['{"":1,"":2}'],
  ["[1e3]"],
  ["[12345678901234567890]"],
  ['["\\ud83d"]'],
  [`${"[".repeat(40)}${"]".repeat(40)}`],
  [`["${"x".repeat(40_000)}"]`],
])("leaves unusual input %# to the complete converter", (source) => {
  expect(checkKernel(api, "toPack", Buffer.from(source))).toBe(false);
});

test("finds exactly the invalid UTF-8, wherever in a vector it stands", () => {
  const edges = [
    0x41, 0x7f, 0x80, 0x8f, 0x90, 0x9f, 0xa0, 0xbf, 0xc0, 0xc1, 0xc2, 0xdf, 0xe0, 0xed, 0xef, 0xf0, 0xf4, 0xf5,
  ];
  const piece = fc.oneof(
    fc.constantFrom(...edges).map((byte) => [byte]),
    unit.map((text) => [...Buffer.from(text)]),
  );
  const property = fc.property(fc.nat(33), fc.array(piece, { maxLength: 5 }), (padding, pieces) => {
    const content = Buffer.concat([Buffer.alloc(padding, "a"), Buffer.from(pieces.flat())]);
    expect(checkKernel(api, "toJson", Buffer.concat([Buffer.of(0xd9, content.length), content]))).toBe(isUtf8(content));
  });
  fc.assert(property, { seed: 1, numRuns: 20_000 });
});

test("reads every \\u escape that is a whole character", () => {
  const hex = fc.oneof(fc.nat(0x900), fc.nat(0xffff), fc.integer({ min: 0xd7fe, max: 0xe001 }));
  const property = fc.property(fc.array(hex, { maxLength: 3 }), fc.boolean(), (codes, upper) => {
    const digits = codes.map((code) => code.toString(16).padStart(4, "0"));
    const source = `["${digits.map((code) => `\\u${upper ? code.toUpperCase() : code}`).join("")}"]`;
    expect(checkKernel(api, "toPack", Buffer.from(source))).toBe(String.fromCharCode(...codes).isWellFormed());
  });
  fc.assert(property, { seed: 1, numRuns: 5000 });
});

test("writes integers of every length", () => {
  for (let power = 1n; power < 2n ** 63n; power *= 10n) {
    for (const number of [power - 1n, power, -power, 1n - power]) {
      expect(checkKernel(api, "toJson", Buffer.from(encode(number, { useBigInt64: true })))).toBe(true);
    }
  }
});

describe("a long stream", () => {
  const samples = fc.sample(value, { seed: 2, numRuns: 200 }).map((item) => JSON.stringify({ item }));
  const linesOf = (shift) => Array.from({ length: 12_000 }, (_, i) => samples[(i + shift) % samples.length]);

  function convertAll(convert, bytes, end, out) {
    for (let at = 0; at < end; ) at = convert(bytes, at, out);
    return out.take();
  }

  test("is the same through the window and in a writer that has moved in, outgrown its home and returned", () => {
    const [packs, texts] = [new Writer(), new Writer()];
    const reused = Buffer.alloc(64 << 20);
    for (const shift of [0, 1, 2]) {
      const end = reused.write(linesOf(shift).join(""));
      const expected = convertAll(
        (bytes, at, out) => anyJsonToPack(bytes, at, Math.min(end, at + 40_000), out),
        reused,
        end,
        new Writer(),
      );
      readAhead(reused);
      const pack = convertAll(
        (bytes, at, out) => jsonToPack(bytes, at, Math.min(end, at + 40_000), out),
        reused,
        end,
        packs,
      );
      expect(pack.equals(expected)).toBe(true);
      readAhead(pack);
      expect(convertAll(packToJson, pack, pack.length, texts).equals(reused.subarray(0, end))).toBe(true);
      expect(pack.length).toBeGreaterThan(packs.home.output.length);
      expect([packs.bytes, texts.bytes].every((bytes, i) => bytes === [packs, texts][i].home.output)).toBe(true);
    }
  });

  test("sees bytes that have changed in the place where it read last", () => {
    const [bytes, out] = [Buffer.from('{"a":1}'), new Writer()];
    for (let i = 0; i < 200; i++) {
      bytes.write(String(i % 10), 5);
      readAhead(bytes);
      jsonToPack(bytes, 0, bytes.length, out);
      expect(out.take().at(-1)).toBe(i % 10);
    }
  });
});
