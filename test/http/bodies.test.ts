import { encode } from "@msgpack/msgpack";
import fc from "fast-check";
import { BatchBuilder, KnownError, toJson } from "fluentd-ts/plugin";
import { expect, test } from "vitest";
import { bodyReaders } from "../../plugins/common/http/bodies.js";
import { readUrlEncoded } from "../../plugins/input/http/forms.js";

/** The first `cut` bytes come as a piece of their own, and the reader is stopped after each event. */
function recordsIn(text, format = "json", cut = 0) {
  const into = new BatchBuilder();
  const reader = new bodyReaders[format](into, () => into.end());
  const bytes = Buffer.from(text);
  try {
    let at = reader.read(bytes.subarray(0, cut), false);
    for (let before = -1; before < into.count; ) {
      before = into.count;
      at += reader.read(bytes.subarray(at), true, into.size + 1);
    }
  } catch (error) {
    if (error instanceof KnownError) return "refused";
    throw error;
  }
  const records = [];
  for (const event = into.finish("").cursor(); event.next(); ) records.push(JSON.parse(toJson(event.fields())));
  return records;
}

function expectedIn(text) {
  if (text.trim() === "") return [];
  try {
    return [JSON.parse(text)].flat().filter((value) => value?.constructor === Object);
  } catch {
    return "refused";
  }
}

test("a JSON body is read or refused as JSON.parse does", () => {
  const token = fc.constantFrom("[", "]", ",", " ", '{"a":[1]}', "{}", '"x"', "{", "null", "-12.5e3");
  const body = fc.tuple(fc.constantFrom("", "[", "[{},"), fc.array(token, { maxLength: 4 }), fc.constantFrom("", "]"));
  const property = fc.property(body, fc.nat(20), (parts, cut) => {
    const text = parts.flat().join("");
    expect(recordsIn(`\ufeff${text}`, "json", cut)).toEqual(expectedIn(text));
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
});

test("no format depends on where its body is cut", () => {
  const values = [{ a: 'é"\n😀', b: [true, null, -1.5e-7] }, [{ n: 1 }, 12, ...Array(16).fill({})], 345, [], { n: 2 }];
  const lines = values.map((value) => JSON.stringify(value).replace("😀", "\\ud83d\\ude00"));
  const records = values.flat().filter((value) => typeof value === "object");
  for (const [format, body] of [
    ["json", JSON.stringify(values.flat(), null, 1)],
    ["ndjson", lines.join("\r\n\n")],
    ["msgpack", Buffer.concat(values.map((value) => encode(value)))],
  ]) {
    for (let cut = 0; cut <= body.length; cut++) {
      expect(recordsIn(body, format, cut)).toEqual(records);
      expect(recordsIn(body.slice(0, -1), format, cut)).toBe("refused");
    }
  }
});

test("a form is read as URLSearchParams does", () => {
  const unit = fc.constantFrom("a", "b", "=", "&", "+", "%", "%41", "%26", "%3d", "%4", "z");
  const property = fc.property(
    fc.string({ unit }).filter((text) => !/%[ab]/.test(text)),
    (text) => {
      const form = [...readUrlEncoded(Buffer.from(text))].map(([name, value]) => [name, String(value)]);
      expect(new Map(form)).toEqual(new Map(new URLSearchParams(text)));
    },
  );
  fc.assert(property, { seed: 1, numRuns: 3000 });
});
