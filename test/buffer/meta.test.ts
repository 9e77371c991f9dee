import { expect, test } from "vitest";
import { decodeMeta } from "../../src/buffer/file/meta.js";
import { packed } from "../../src/event/codec/writer.js";

const decoded = (changes) =>
  decodeMeta(packed({ timekey: 60, tag: "a", id: Buffer.alloc(16), s: 3, c: 1.7e9, m: 1.7e9, ...changes }), "a.meta");

test.each([-30, 1.5, 2 ** 32, "many"])("the impossible count %s is taken as unknown, and the key is kept", (s) => {
  expect(decoded({ s })).toMatchObject({ count: 0, key: { tag: "a", timekey: 60 } });
});

test.each([{ timekey: "noon" }, { timekey: Infinity }, { c: Infinity }])("a .meta with %o is damaged", (changes) => {
  expect(decoded(changes)).toBeUndefined();
});
