import fc from "fast-check";
import { expect, test } from "vitest";
import { BatchBuilder, Extension, packed, WholeFloat, Writer } from "../../src/plugin/index.ts";
import { packRecord, plainRecord } from "../../src/plugin/records/index.ts";

function rewritten(fields, change) {
  const events = new BatchBuilder();
  events.add(fields);
  const event = events.finish("t").cursor();
  event.next();
  const out = new Writer();
  packRecord(change(plainRecord(event)), out, event);
  return out.take();
}

const text = fc.oneof(fc.string(), fc.constantFrom("404", "0", "1", "__proto__", "toJSON", "a\udcffb", "é", "true"));
const key = fc.oneof(text, fc.constantFrom(1, -1, true, null));
const { fields } = fc.letrec((tie) => ({
  fields: fc.array(fc.tuple(key, tie("value")), { maxLength: 20 }).map((pairs) => new Map(pairs)),
  value: fc.oneof(
    { maxDepth: 2 },
    text,
    fc.constantFrom(null, true, new WholeFloat(1), new WholeFloat(-0), new Extension(3, Buffer.of(1))),
    fc.double(),
    fc.bigInt(-(2n ** 63n), 2n ** 64n - 1n),
    fc.uint8Array(),
    fc.array(tie("value")),
    tie("fields"),
  ),
}));

test("untouched fields keep their bytes and their order", () => {
  const holds = fc.property(fields, (record) => {
    expect(rewritten(record, (plain) => ({ ...plain, added: 1 }))).toEqual(packed(new Map(record).set("added", 1)));
  });
  fc.assert(holds, { seed: 1, numRuns: 500 });
});

test("__proto__ is a field like any other", () => {
  const change = (plain) => ({ own: Object.keys(plain), inherited: plain.admin ?? null });
  const record = new Map([["__proto__", { admin: true }]]);
  expect(rewritten(record, change)).toEqual(packed({ own: ["__proto__"], inherited: null }));
});

test("JavaScript's own values are written as one would expect", () => {
  const error = Object.assign(new RangeError("far"), { stack: "here", code: 7 });
  const values = { b: 2, gone: undefined, at: new Date(0), set: new Set([1]), error };
  expect(rewritten({ a: new WholeFloat(1), b: 1 }, ({ a }) => ({ ...values, a }))).toEqual(
    packed({
      b: 2,
      at: "1970-01-01T00:00:00.000Z",
      set: [1],
      error: { code: 7, name: "RangeError", message: "far", stack: "here" },
      a: new WholeFloat(1),
    }),
  );
});
