import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { compress } from "../../dist/src/plugin/compression/index.js";
import { fuzz } from "../fuzz/forward.js";
import { encode, show } from "../support/msgpack.js";
import { cutAt, decode, inPieces, openSession } from "./harness.js";

const time = { $time: [1700000000, 5] };
const stream = (...messages) => Buffer.concat(messages.map((m) => (Buffer.isBuffer(m) ? m : encode(m))));
const good = (n) => ["app", 1700000000, { n }, { chunk: `c${n}` }];
const shown = (n) => `app [1700000000,{"n":${n}}]`;
const MODES = {
  forward: (entries, options) => [["app", entries, options]],
  packed: (entries, options) => [["app", { $pack: entries }, options]],
  gzip: (entries, options) => [["app", { $pack: entries, gzip: true }, { ...options, compressed: "gzip" }]],
  message: (entries, options) => entries.map((entry, i) => ["app", ...entry, i + 1 === entries.length ? options : {}]),
};

test("any events in any mode come out as they went in, however the bytes are cut", async () => {
  const record = fc.dictionary(fc.stringMatching(/^[a-z]{1,9}$/), fc.oneof(fc.string({ size: "large" }), fc.nat()));
  const entry = fc.tuple(fc.oneof(fc.constant(time), fc.integer({ min: 1, max: 2 ** 40 })), record);
  const message = fc.tuple(fc.constantFrom(...Object.values(MODES)), fc.array(entry, { minLength: 1, maxLength: 30 }));
  await fc.assert(
    fc.asyncProperty(fc.array(message, { maxLength: 5 }), fc.array(fc.nat()), async (messages, cuts) => {
      const bytes = stream(...messages.flatMap(([mode, entries], i) => mode(entries, { chunk: `c${i}` })));
      const run = await decode(cutAt(bytes, cuts));
      expect(run.events()).toEqual(messages.flatMap(([, all]) => all.map((one) => `app ${show(encode(one))}`)));
      expect(run.answers()).toEqual(messages.map((_, i) => `{"ack":"c${i}"}`));
    }),
    { seed: 1, numRuns: 100 },
  );
});

test("mutated streams give sound batches, whole or in pieces", async () => {
  expect(await fuzz(1, (tried) => tried < 1000)).toBe(1000);
});

describe.each(Object.entries(MODES))("in %s mode", (_name, mode) => {
  test("Fluent Bit's metadata is taken off, and its group markers are no events", async () => {
    const marker = [[{ $time: [2 ** 32 - 1, 0] }, {}], { resource: 1 }];
    const run = await decode([stream(...mode([marker, [[time, { otlp: 1 }], { n: 1 }]], { chunk: "c" }))]);
    expect(run.events()).toEqual(['app [time(1700000000,5),{"n":1}]']);
    expect(run.answers()).toEqual(['{"ack":"c"}']);
  });

  test("a bad or too deep record harms only itself", async () => {
    const deep = { k: { $hex: `${"91".repeat(5000)}01` } };
    const entries = [{ n: 1 }, "text", deep, { n: 2 }].map((record) => [1700000000, record]);
    const run = await decode([stream(...mode(entries, { chunk: "c" }))]);
    expect(run.events()).toEqual([shown(1), shown(2)]);
    expect(run.drops.map(({ reason, count }) => [reason, count])).toEqual([
      ["invalid_event", 1],
      ["too_deep", 1],
    ]);
    expect(run.answers()).toEqual(['{"ack":"c"}']);
  });
});

test("zstd payloads are expanded, frame after frame", async () => {
  const frames = await Promise.all([1, 2].map((n) => compress("zstd", encode([1700000000, { n }]))));
  const run = await decode([stream(["app", Buffer.concat(frames), { compressed: "zstd" }], good(3))]);
  expect(run.events()).toEqual([1, 2, 3].map(shown));
});

test("acks wait for acceptance and keep their order; none follows a refusal", async () => {
  const outcomes = [0, 1, 2, 3].map(() => {
    const outcome = {};
    return Object.assign(outcome, {
      promise: new Promise((resolve, reject) => Object.assign(outcome, { resolve, reject })),
    });
  });
  const run = openSession({}, () => outcomes[run.batches.length - 1].promise);
  for (const n of [0, 1, 2, 3]) {
    await run.feed(encode(good(n)));
    await new Promise(setImmediate);
  }
  outcomes[1].resolve();
  outcomes[3].resolve();
  await new Promise(setImmediate);
  expect(run.answers()).toEqual([]);
  outcomes[2].reject(new Error("full"));
  outcomes[0].resolve();
  await run.session.end();
  expect(run.answers()).toEqual(['{"ack":"c0"}', '{"ack":"c1"}']);
  expect(run.closed).toBe(true);
});

test("connections share the batch of a turn and tag, and only its fate", async () => {
  const accept = ({ tag }) => (tag === "full" ? Promise.reject(new Error("full")) : Promise.resolve());
  const first = openSession({}, accept);
  const [second, third, fourth] = [1, 2, 3].map(() => openSession({}, accept, first.intake));
  first.feed(encode(good(1)));
  second.feed(stream(good(2), ["full", 1700000000, {}]));
  third.feed(stream(["full", 1700000000, {}], ["full", 1700000000, {}]));
  fourth.feed(encode(good(4)));
  const runs = [first, second, third, fourth];
  await Promise.all(runs.map(({ session }) => session.end()));
  expect(first.batches.map(({ tag, count }) => `${tag} ${count}`)).toEqual(["app 2", "full 3", "app 1"]);
  expect(runs.map((run) => run.answers())).toEqual([['{"ack":"c1"}'], [], [], ['{"ack":"c4"}']]);
  expect(runs.map(({ closed }) => closed)).toEqual([false, true, true, false]);
  expect(first.drops).toMatchObject([{ reason: "not_accepted", count: 2 }]);
});

test("reading pauses while too much waits for the buffers", () => {
  const run = openSession({}, () => new Promise(() => {}));
  const message = encode(["app", 1, { text: "x".repeat(1 << 20) }]);
  expect([1, 2, 3, 4, 5].map(() => run.session.data(message) !== undefined)).toEqual([false, false, false, true, true]);
});

test("reading also pauses when acks for messages without events pile up behind one that waits", () => {
  const { session } = openSession({}, () => new Promise(() => {}));
  const empty = encode(["app", [], { chunk: "c" }]);
  expect(session.data(encode(good(1)))).toBeUndefined();
  expect(
    Array(10_000)
      .fill(empty)
      .findIndex((message) => session.data(message)),
  ).toBeGreaterThan(0);
});

test("a message that trickles in is read in linear time", async () => {
  // Scanning from the start for each of these pieces would take hours.
  const entries = Array(100_000).fill([1700000000, { a: 1, b: [2, "c"] }]);
  for (const bytes of [encode(["app", entries]), Buffer.from(JSON.stringify(["app", entries]))]) {
    const { session, batches } = openSession();
    for (let at = 0; at < bytes.length; at += 9) session.data(bytes.subarray(at, at + 9));
    expect(batches.map(({ count }) => count)).toEqual([entries.length]);
  }
});

describe("limits", () => {
  const limited = { max_buffered_size: 2000 };
  const many = Array.from({ length: 1000 }, (_, n) => [1700000000, { n }]);

  test("a declared length is refused before its bytes come", async () => {
    const run = openSession();
    await run.feed(Buffer.from("93a16101" + "81a16bdbffffffff", "hex"));
    expect(run.drops).toMatchObject([{ reason: "too_large", message: expect.stringContaining("max_buffered_size") }]);
  });

  test.each([encode, (value) => Buffer.from(JSON.stringify(value))])(
    "a message too large is skipped alone",
    async (write) => {
      const run = await decode(
        inPieces(stream(...[good(1), ["app", many, { chunk: "big" }], good(2)].map(write)), 700),
        limited,
      );
      expect(run.events()).toEqual([shown(1), shown(2)]);
      expect(run.dropped()).toBe(1);
      expect(Buffer.concat(run.written).includes("big")).toBe(false);
    },
  );

  test.each([1, 700, 1999])(
    "a larger payload streams, without an event that is too large (pieces of %i)",
    async (size) => {
      const entries = many.toSpliced(500, 0, [1700000000, { text: "x".repeat(5000) }]);
      const run = await decode(
        inPieces(stream(["app", { $pack: entries }, { chunk: "big" }], good(1000)), size),
        limited,
      );
      expect(run.events()).toEqual([...many.keys(), 1000].map(shown));
      expect(run.drops).toMatchObject([{ reason: "too_large", count: 1 }]);
      expect(run.answers()).toEqual(['{"ack":"big"}', '{"ack":"c1000"}']);
    },
  );

  test("a payload that expands too far, or is corrupt, emits nothing and gets no ack", async () => {
    const packed = gzipSync(Buffer.concat(many.map(encode)));
    for (const [payload, settings, cause] of [
      [packed, { decompression_size_limit: 5000 }, "decompression_size_limit"],
      [packed.subarray(0, -9), {}, "invalid gzip data"],
    ]) {
      const run = await decode([stream(["app", payload, { compressed: "gzip", chunk: "c" }])], settings);
      expect([run.events(), run.answers(), run.closed]).toEqual([[], [], true]);
      expect(run.drops[0].error.message).toContain(cause);
    }
  });

  test("a compressed payload too large to hold is emitted in parts", async () => {
    const entry = encode([1700000000, { text: "x".repeat(100_000) }]);
    const payload = gzipSync(Buffer.concat(Array(200).fill(entry)));
    const run = await decode([stream(["app", payload, { compressed: "gzip", chunk: "c" }])]);
    expect(run.batches.length).toBeGreaterThan(1);
    expect(run.batches.reduce((sum, { count }) => sum + count, 0)).toBe(200);
    expect(run.answers()).toEqual(['{"ack":"c"}']);
  });
});

test("what came before bytes that are not MessagePack is kept and acknowledged", async () => {
  const run = await decode([stream(good(1), Buffer.of(0xc1), good(2))]);
  expect([run.events(), run.answers(), run.closed]).toEqual([[shown(1)], ['{"ack":"c1"}'], true]);
});

test("a cut-off message or payload is counted", async () => {
  const payload = Buffer.concat([encode([1700000000, { n: 1 }]), Buffer.of(0x92, 1)]);
  const run = await decode([stream(["app", payload], encode(good(2)).subarray(0, 9))]);
  expect(run.events()).toEqual([shown(1)]);
  expect(run.drops.map(({ reason }) => reason)).toEqual(["malformed_entries", "incomplete_message"]);
});
