import { ExtData, encode } from "@msgpack/msgpack";
import fc from "fast-check";
import { Framer } from "fluentd-ts/plugin/framing";
import { expect, test } from "vitest";

const OVERSIZE = "(oversize)";

/** Feeds the stream in pieces of the given sizes, through a buffer that is overwritten after each. */
function framesOf(framing, stream, sizes = [stream.length], limit = Infinity) {
  const frames = [];
  const sink = {
    frame: (bytes, start, end) => frames.push(bytes.toString("latin1", start, end)),
    oversize: () => frames.push(OVERSIZE),
  };
  const framer = new Framer(framing, limit);
  for (let at = 0, turn = 0; at < stream.length; turn++) {
    const piece = Buffer.from(stream.slice(at, at + sizes[turn % sizes.length]), "latin1");
    at += piece.length;
    framer.push(piece, sink);
    piece.fill(0x7b);
  }
  framer.finish(sink);
  return frames;
}

/** `streams` gives the framing, the stream and its frames. */
function holds(streams) {
  const sizes = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 });
  const property = fc.property(streams, sizes, fc.nat(60), ([framing, stream, frames], cuts, limit) => {
    expect(framesOf(framing, stream, cuts)).toEqual(frames);
    expect(framesOf(framing, stream, cuts, limit)).toEqual(frames.map((f) => (f.length > limit ? OVERSIZE : f)));
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
}

test("delimited frames do not depend on how the stream is cut", () => {
  const text = fc.string({ unit: fc.constantFrom("a", "b", "\n"), maxLength: 200, size: "max" });
  holds(
    fc.tuple(fc.constantFrom("\n", "aa", "aba", "ab\nb"), text).map(([delimiter, start]) => {
      const stream = `${start}x${delimiter}`;
      return [{ delimiter }, stream, stream.split(delimiter).slice(0, -1)];
    }),
  );
});

test("nor do JSON values", () => {
  const value = fc.tuple(fc.jsonValue({ maxDepth: 3 }), fc.boolean(), fc.nat(2));
  const text = value.map(([item, list, indent]) => JSON.stringify(list ? [item] : { item }, null, indent));
  holds(fc.tuple(fc.array(text), fc.constantFrom("", "\n", " \r\n")).map(([all, gap]) => ["json", all.join(gap), all]));
});

test("nor do MessagePack values", () => {
  const bytes = fc.uint8Array({ maxLength: 300, size: "max" });
  const value = fc.oneof(
    fc.jsonValue({ maxDepth: 3 }),
    fc.array(fc.integer(), { size: "medium" }),
    bytes,
    bytes.map((data) => new ExtData(1, data)),
  );
  const packs = fc.array(value.map((item) => Buffer.from(encode(item)).toString("latin1")));
  holds(packs.map((all) => ["msgpack", all.join(""), all]));
});

test("nor do counted frames", () => {
  const frames = fc.array(fc.string({ unit: fc.constantFrom("1", " ", "\n", "a"), minLength: 1, size: "medium" }));
  holds(frames.map((all) => ["octet_count", all.map((frame) => `${frame.length} ${frame}\n`).join(""), all]));
});

test("broken JSON does not take its neighbours with it", () => {
  const stream = 'warning: x\n{"a":1\n{"b":2}\n{"c":"open\n{"d":4}';
  const frames = ["warning: x", '{"a":1\n', '{"b":2}', '{"c":"open', '{"d":4}'];
  for (const size of [1, 5, 100]) expect(framesOf("json", stream, [size])).toEqual(frames);
});

test("a count that is no number is an error", () => {
  expect(() => framesOf("octet_count", "<14>hello")).toThrow('expected the length of a frame and a space, not "<14>');
});
