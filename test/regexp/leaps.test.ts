import fc from "fast-check";
import { compileRegexp } from "fluentd-ts/plugin/regexp";
import { expect, test } from "vitest";

const unit = fc.constantFrom(..."abAпр監😀");
const word = fc.string({ unit, minLength: 3, maxLength: 14 });

test("a pattern that begins with text is found first where V8 finds it", () => {
  const shapes = fc.constantFrom("1|2", "(1|2)a?", "1(?:2|b+)", "(?:1)?2", "(?:1|)2", "1");
  const pieces = fc.array(fc.oneof(fc.nat(3), word), { maxLength: 8 });
  const property = fc.property(word, word, shapes, pieces, (one, two, shape, parts) => {
    const source = shape.replace("1", one).replace("2", two);
    const known = [one, two, [...one].slice(1).join(""), [...two].slice(0, -1).join("")];
    const text = parts.map((part) => known[part] ?? part).join("");
    const bytes = Buffer.from(text);
    const pattern = compileRegexp(source);
    const expected = new RegExp(source, "u").exec(text);
    const found = pattern.match(bytes, 0, bytes.length) ? pattern.offsets[0] : -1;
    expect(found).toBe(expected ? Buffer.byteLength(text.slice(0, expected.index)) : -1);
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
});

test.each([
  ["its line end", "\nmore"],
  ["other text", "y\n"],
  ["nothing", ""],
])("a long rest of a line ends with the span when %s follows, or at a line end inside", (_, following) => {
  const pattern = compileRegexp("^x(.*)");
  const bytes = Buffer.from("x".repeat(200) + following);
  expect(pattern.match(bytes, 0, 200) && pattern.offsets[3]).toBe(200);
  bytes[150] = 10;
  expect(pattern.match(bytes, 0, 200) && pattern.offsets[3]).toBe(150);
});
