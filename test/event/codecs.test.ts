import { decode, encode } from "@msgpack/msgpack";
import fc from "fast-check";
import * as api from "fluentd-ts/plugin";
import { describe, expect, test } from "vitest";
import { checkJson, checkPack } from "../fuzz/codec-checks.js";

const {
  checkValue,
  decodeText,
  encodeText,
  INCOMPLETE,
  jsonToPack,
  packed,
  parseJson,
  readValue,
  scanValue,
  TOO_DEEP,
  toJson,
  Writer,
} = api;
const holds = (...parts) => fc.assert(fc.property(...parts), { seed: 1, numRuns: 1000 });

const text = fc.oneof(fc.string(), fc.string({ unit: "binary", maxLength: 300, size: "max" }));
const json = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 4 },
    fc.oneof(text, fc.maxSafeInteger(), fc.integer({ min: -300, max: 70000 }), fc.boolean(), fc.constant(null)),
    fc.double({ noNaN: true, noDefaultInfinity: true }).filter((n) => !Number.isInteger(n)),
    fc.array(tie("value"), { maxLength: 20 }),
    fc.dictionary(
      text.filter((key) => key !== "__proto__"),
      tie("value"),
      { maxKeys: 20, noNullPrototype: true },
    ),
  ),
})).value;
const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 3 });
const mutated = (source, changes) => {
  const bytes = Buffer.from(source);
  for (const [at, byte] of changes) bytes[at % bytes.length] = byte;
  return bytes;
};
const roundTrip = (source) => toJson(parseJson(source));

describe("against JSON.parse and @msgpack/msgpack", () => {
  test("JSON becomes the bytes that the library writes", () => {
    holds(json, fc.constantFrom(0, 2), (value, indent) => {
      const [bytes, out] = [Buffer.from(JSON.stringify(value, null, indent)), new Writer()];
      expect(jsonToPack(bytes, 0, bytes.length, out)).toBe(bytes.length);
      expect(out.take().toString("hex")).toBe(Buffer.from(encode(value)).toString("hex"));
    });
  });

  test("the library's bytes become the same JSON and the same values", () => {
    holds(json, (value) => {
      const [bytes, out] = [Buffer.from(encode(value)), new Writer()];
      expect(api.packToJson(bytes, 0, out)).toBe(bytes.length);
      expect(JSON.parse(out.take().toString())).toEqual(value);
      expect(decode(packed(readValue(bytes, 0)))).toEqual(value);
    });
  });

  test("a value cut at any point is incomplete, not malformed", () => {
    holds(json, fc.nat(), (value, cut) => {
      const [binary, textual] = [Buffer.from(encode([value])), Buffer.from(JSON.stringify([value]))];
      expect(scanValue(binary, 0, cut % binary.length)).toBe(INCOMPLETE);
      expect(jsonToPack(textual, 0, cut % textual.length, new Writer())).toBe(INCOMPLETE);
    });
  });

  test("mutated JSON is judged as JSON.parse judges it", () => {
    holds(json, edits, (value, changes) => checkJson(api, mutated(JSON.stringify(value), changes)));
  });

  test("mutated MessagePack is refused or gives valid JSON", () => {
    holds(json, edits, (value, changes) => checkPack(api, mutated(encode(value), changes)));
  });

  test("short decimals are printed in their shortest form", () => {
    holds(fc.integer(), fc.nat(9), (digits, scale) => {
      const value = digits / 10 ** scale + 0;
      expect(toJson(api.floatValue(value))).toBe(api.floatText(value));
    });
  });

  test("any bytes survive being read as text", () => {
    holds(fc.uint8Array(), (bytes) => {
      expect(encodeText(decodeText(Buffer.from(bytes), 0, bytes.length))).toEqual(Buffer.from(bytes));
    });
  });
});

describe("values that objects would change", () => {
  test.each([
    ["[18446744073709551615,-9223372036854775808,9007199254740993]"],
    ['{"b":1.0,"404":-0.0,"__proto__":{"a":1}}'],
    [
      "[18446744073709551616,-123456789012345678901234567890]",
      '["18446744073709551616","-123456789012345678901234567890"]',
    ],
    ["[1e3,1e16,0.00001,19.90]", "[1000.0,1.0e+16,1.0e-05,19.9]"],
    ["[NaN,Infinity,-Infinity]", "[null,null,null]"],
    ['{"a":1,"b":2,"a":{"c":1,"c":2}}', '{"a":{"c":2},"b":2}'],
    ['{"\\u0061":1,"a":2}', '{"a":2}'],
    ['"\\ud800 \\x41"', '"\ufffd x41"'],
  ])("%s", (source, expected = source) => expect(roundTrip(source)).toBe(expected));

  test("a key that repeats in a very large object", () => {
    const pairs = Array.from({ length: 70000 }, (_, i) => `"k${i}":${i}`);
    const record = parseJson(`{${pairs.join()},"k0":"last"}`);
    expect([record.size, record.get("k0")]).toEqual([70000, "last"]);
  });

  test("invalid UTF-8, binary and odd keys give valid JSON and stay untouched in MessagePack", () => {
    const bytes = Buffer.from("83a173a3e9fe41a162c40200ff01cb7ff8000000000000", "hex");
    expect(toJson(readValue(bytes, 0))).toBe('{"s":"\ufffd\ufffdA","b":"\\u0000\ufffd","1":null}');
    expect(packed(readValue(bytes, 0))).toEqual(bytes);
  });

  test("thousands of levels are refused, thousands of siblings are not", () => {
    expect(() => parseJson("[".repeat(5000) + "]".repeat(5000))).toThrow(/max_nesting_depth/);
    expect(checkValue(Buffer.concat([Buffer.alloc(5000, 0x91), Buffer.of(1)]), 0, 5001)).toBe(TOO_DEEP);
    const wide = packed(Array.from({ length: 5000 }, () => [[]]));
    expect(checkValue(wide, 0, wide.length)).toBe(wide.length);
  });

  test("an error says where the JSON went wrong", () => {
    expect(() => parseJson('{"a":1,,}')).toThrow("invalid JSON at byte 7");
  });
});
