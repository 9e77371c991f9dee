import fc from "fast-check";
import { BatchBuilder, FieldKey, FieldPath, OpenReceipt, packed, parseJson, toJson } from "fluentd-ts/plugin";
import { describe, expect, test } from "vitest";

function edited(record, edit) {
  const builder = new BatchBuilder();
  builder.add(record, 7, 9);
  builder.reopen();
  edit(builder);
  builder.end();
  const event = builder.finish("tag").cursor();
  event.next();
  expect(event.end).toBe(event.bytes.length);
  return event;
}

describe("editing a record in place", () => {
  test("does what a Map does", () => {
    const key = fc.nat(24).map((n) => "k".repeat(n % 3 === 0 ? 40 : 1) + n);
    const value = fc.oneof(fc.integer(), fc.string({ maxLength: 400, size: "max" }), fc.array(fc.boolean()));
    const fields = fc.array(fc.tuple(key, value), { maxLength: 24, size: "max" }).map((pairs) => new Map(pairs));
    const step = fc.record({ kind: fc.constantFrom("set", "remove", "merge"), key, value, fields });
    fc.assert(
      fc.property(fields, fc.array(step), (start, steps) => {
        const model = new Map(start);
        const event = edited(start, (builder) => {
          for (const { kind, key, value, fields } of steps) {
            if (kind === "remove") expect(builder.removeField(FieldPath.ofKey(key))).toBe(model.delete(key));
            if (kind === "set") builder.setField(new FieldKey(key), value);
            if (kind === "merge") builder.mergeFields(packed(fields), 0, packed(fields).length);
            for (const pair of kind === "set" ? [[key, value]] : kind === "merge" ? fields : []) model.set(...pair);
          }
        });
        expect(event.bytes.toString("hex", event.record)).toBe(packed(model).toString("hex"));
      }),
      { seed: 1, numRuns: 300 },
    );
  });

  test("reaches nested fields", () => {
    const event = edited(parseJson('{"a":{"list":[1,2,3],"b c":1},"z":0}'), (builder) => {
      builder.removeField(new FieldPath("$.a.list[-2]"));
      builder.setPath(new FieldPath("$['a']['b c']"), "changed");
      builder.setPath(new FieldPath("$.a.added"), true);
      expect(builder.setPath(new FieldPath("$.missing.x"), 1)).toBe(false);
    });
    expect(toJson(event.fields())).toBe('{"a":{"list":[1,3],"b c":"changed","added":true},"z":0}');
  });

  test("keeps a time before 1970", () => {
    const event = edited({ a: 1 }, (builder) => builder.setTime(-86400, 0));
    expect([event.seconds, toJson(event.fields())]).toEqual([-86400, '{"a":1}']);
  });

  test.each(["$.a b", "$.a[", "$['a]", "$."])("refuses the path %s", (path) => {
    expect(() => new FieldPath(path)).toThrow(/cannot be read/);
  });
});

describe("a receipt", () => {
  const state = (promise) =>
    Promise.race([
      promise.then(
        () => "reached",
        () => "failed",
      ),
      new Promise(setImmediate).then(() => "open"),
    ]);

  test("reaches a moment only when every hold has", async () => {
    const [receipt, inner] = [new OpenReceipt(), new OpenReceipt()];
    const [direct, innerHold] = [receipt.hold(), inner.hold()];
    receipt.hold().follow(inner);
    direct.release();
    expect(await state(receipt.accepted)).toBe("open");
    innerHold.accept();
    expect([await state(receipt.accepted), await state(receipt.safe)]).toEqual(["reached", "open"]);
    innerHold.fail(new Error("lost"));
    expect([await state(receipt.accepted), await state(receipt.safe)]).toEqual(["reached", "failed"]);
  });
});
