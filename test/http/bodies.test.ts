import fc from "fast-check";
import { BatchBuilder, KnownError, toJson } from "fluentd-ts/plugin";
import { expect, test } from "vitest";
import { bodyReaders } from "../../plugins/common/http/bodies.js";
import { readUrlEncoded } from "../../plugins/input/http/forms.js";

function recordsIn(text) {
  const into = new BatchBuilder();
  try {
    bodyReaders.json(Buffer.from(text), into, () => into.end());
  } catch (error) {
    if (error instanceof KnownError) return "refused";
    throw error;
  }
  const records = [];
  for (const event = into.finish("").cursor(); event.next(); ) records.push(JSON.parse(toJson(event.fields())));
  return records;
}

function expectedIn(text) {
  try {
    return [JSON.parse(text)].flat().filter((value) => value?.constructor === Object);
  } catch {
    return "refused";
  }
}

test("a JSON body is read or refused as JSON.parse does", () => {
  const token = fc.constantFrom("[", "]", ",", " ", '{"a":[1]}', "{}", '"x"', "{", "null");
  const body = fc.tuple(fc.constantFrom("", "[", "[{},"), fc.array(token, { maxLength: 4 }), fc.constantFrom("", "]"));
  const property = fc.property(body, (parts) => {
    const text = parts.flat().join("");
    expect(recordsIn(text)).toEqual(expectedIn(text));
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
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
