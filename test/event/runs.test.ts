// The kernels that take much at once, against the code that takes one event or byte after another.
import { crc32 } from "node:zlib";
import fc from "fast-check";
import { BatchBuilder, readAhead, Writer } from "fluentd-ts/plugin";
import { expect, onTestFinished, test, vi } from "vitest";
import { checksumOf } from "../../src/event/codec/checksum.js";
import { build } from "../formats/support.js";
import { seeded } from "../support/random.js";

const ISO = "time_format %Y-%m-%dT%H:%M:%S.%N%z";
const time = fc.oneof(
  { weight: 20, arbitrary: fc.nat(999).map((n) => `"2025-01-01T00:00:0${n % 50 ? 1 : 2}.${100_000 + n}Z"`) },
  fc.constantFrom('"2025-01-01T00:00:01.5Z"', '"2025-01-01T00:00:01.10000xZ"', "1700000000.5", "null", '{"time":1}'),
);
const pair = fc.tuple(fc.constantFrom("tim", "times", "emit", "\\u0074ime"), fc.constantFrom("1", '{"time":"é"}'));
const object = fc
  .tuple(fc.constantFrom(0, 1, 3, 14, 15, 16, 20), fc.option(time), fc.option(pair, { freq: 2 }), fc.nat())
  .map(([size, stamp, odd, place]) => {
    const fields = Array.from({ length: size }, (_, i) => `"k${i}":"${"x".repeat((place + i) % 40)}"`);
    if (odd) fields.push(`"${odd[0]}":${odd[1]}`);
    if (stamp) fields.splice(place % (fields.length + 1), 0, `"time":${stamp}`);
    return `{${fields.join(",")}}`;
  });
const line = fc.oneof(
  { weight: 30, arbitrary: object },
  object.map((text) => `${text}\r`),
  fc.constantFrom("", "{", '"a":1}', '{"a":"', '"}', "{} ", "{}{}", "[{}]", " {}", `{"a":"${"y".repeat(40_000)}"}`),
);

function parseAll(parser, bytes, inRuns) {
  const into = new BatchBuilder();
  let taken = 0;
  readAhead(bytes);
  for (let at = 0; at < bytes.length; ) {
    const { count } = into;
    const after = inRuns ? parser.parse.lines(bytes, at, bytes.length, into) : at;
    taken += into.count - count;
    const end = after > at ? after : bytes.indexOf(10, at) + 1;
    try {
      if (after === at) parser.parse(bytes, at, end - (bytes[end - 2] === 13 ? 2 : 1), into);
    } catch {
      into.cancel();
    }
    // The last event can be opened again, as tail does to add a path.
    if (into.count > count) {
      into.reopen();
      into.end();
    }
    at = end;
  }
  return { taken, batch: into.finish("app") };
}

const lines = Buffer.from(`${fc.sample(line, { seed: 1, numRuns: 12_000 }).join("\n")}\n`);
// An estimated time rises with each attempt, so only its second is compared.
const withoutEstimates = (batch) => {
  const bytes = Buffer.from(batch.bytes);
  for (const event = batch.cursor(); event.next(); ) if (event.seconds === 1) bytes.writeUInt32BE(0, event.record - 4);
  return bytes.toString("hex");
};

test.each([ISO, `${ISO}\nkeep_time_key true`, 'time_key ""', "time_key k1\ntime_type unixtime", "time_type string"])(
  "lines of JSON give the same events in runs, with %j",
  async (config) => {
    const clock = vi.spyOn(Date, "now").mockReturnValue(1000);
    onTestFinished(() => clock.mockRestore());
    const quick = parseAll((await build("parser", "json", config)).plugin, lines, true);
    const slow = parseAll((await build("parser", "json", config)).plugin, lines, false);
    expect(quick.taken).toBeGreaterThan(500);
    expect(quick.batch.count).toBe(slow.batch.count);
    expect(withoutEstimates(quick.batch) === withoutEstimates(slow.batch)).toBe(true);
  },
);

test("estimated times keep rising through runs and the lines between them", async () => {
  const { batch } = parseAll((await build("parser", "json")).plugin, Buffer.from("{}\n{}\n {}\n".repeat(200)), true);
  const nanos = [];
  for (const event = batch.cursor(); event.next(); ) nanos.push(event.nanos);
  expect(nanos).toEqual(Array.from({ length: 600 }, (_, i) => nanos[0] + i));
});

test("entries give the same lines in runs", async () => {
  const { batch } = parseAll((await build("parser", "json", ISO)).plugin, lines, false);
  const { format } = (await build("formatter", "json")).plugin;
  const [quick, slow] = [true, false].map((inRuns) => {
    const [out, ends] = [new Writer(), []];
    let single = 0;
    for (const event = batch.cursor(); event.next(); ) {
      const after = inRuns ? format.entries(batch.bytes, event.start, out, ends) : event.start;
      if (after > event.start) {
        event.end = after;
        continue;
      }
      format(event, out);
      ends.push(out.length);
      single++;
    }
    return { single, ends: String(ends), text: out.take() };
  });
  expect(quick.single).toBeLessThan(batch.count / 10);
  expect(quick.ends === slow.ends && quick.text.equals(slow.text)).toBe(true);
});

test("the checksum is zlib's", () => {
  const random = seeded(1);
  const bytes = Buffer.from(Array.from({ length: 200_000 }, () => random(256)));
  const size = fc.oneof(fc.nat(190_000), fc.integer({ min: 32_700, max: 37_700 }));
  const property = fc.property(fc.nat(99), size, fc.nat(), (start, length, before) => {
    const part = bytes.subarray(start, start + length);
    expect(checksumOf(part, before * 2)).toBe(crc32(part, before * 2));
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});
