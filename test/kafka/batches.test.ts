import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { LimitError, ParseError } from "fluentd-ts/plugin";
import { expect, test } from "vitest";
import { CODECS, loadCodec } from "../../plugins/common/kafka/client/codecs.js";
import { crc32, crc32c, murmur2 } from "../../plugins/common/kafka/client/hashes.js";
import { writeSized, writeVarint } from "../../plugins/common/kafka/client/wire.js";
import { NO_STAMP, Outbox } from "../../plugins/common/kafka/produce/outbox.js";
import { MessageCursor, recordBatches } from "../../plugins/input/kafka_group/batches.js";
import { Intake } from "../../plugins/input/kafka_group/intake.js";

const limit = { bytes: 1 << 20, name: "limit" };
const hashOf = (hash, text: string) => hash(Buffer.from(`..${text}`), 2, 2 + text.length);

async function batchOf(messages: { value: Uint8Array; time: number }[], codec = "none") {
  const outbox = new Outbox();
  for (const [i, { value, time }] of messages.entries()) {
    writeVarint(outbox.out, -1);
    writeSized(outbox.out, value);
    writeVarint(outbox.out, 0);
    outbox.add("t", 0, i, time);
  }
  return outbox.recordBatch(outbox.parcels[0], await loadCodec(codec), NO_STAMP);
}

test("the hashes give the known values", () => {
  expect([hashOf(crc32, "123456789"), hashOf(crc32c, "123456789")]).toEqual([0xcbf43926, 0xe3069283]);
  // As ruby-kafka computes them.
  expect([hashOf(crc32, "yolo"), hashOf(murmur2, "yolo")]).toEqual([1623057525, 1633766415]);
});

test("any messages come back from a batch, with any codec and times in any order", async () => {
  const message = fc.record({ value: fc.uint8Array({ maxLength: 300 }), time: fc.integer({ min: 0, max: 2 ** 42 }) });
  const property = fc.asyncProperty(
    fc.array(message, { minLength: 1 }),
    fc.constantFrom(...CODECS),
    async (sent, codec) => {
      const [batch] = recordBatches(await batchOf(sent, codec), []);
      const cursor = new MessageCursor(batch, await (await loadCodec(codec)).expand(batch.records, limit));
      const read = [];
      while (cursor.next())
        read.push([cursor.offset, cursor.time, [...cursor.bytes.subarray(cursor.value, cursor.valueEnd)]]);
      expect(read).toEqual(sent.map(({ value, time }, i) => [i, time, [...value]]));
    },
  );
  await fc.assert(property, { seed: 1 });
});

test("aborted transactions and markers are hidden, and a cut batch is left for the next fetch", async () => {
  const [PLAIN, IN_TRANSACTION, MARKER] = [0, 0x10, 0x30];
  const log = [
    [1, IN_TRANSACTION],
    [2, IN_TRANSACTION],
    [3, PLAIN],
    [1, MARKER],
    [1, IN_TRANSACTION],
    [3, PLAIN],
  ];
  const batches = log.map(async ([producer, attributes], offset) => {
    const bytes = await batchOf([{ value: Buffer.from("x"), time: 0 }]);
    bytes.writeBigInt64BE(BigInt(offset));
    bytes.writeInt16BE(attributes, 21);
    bytes.writeBigInt64BE(BigInt(producer), 43);
    bytes.writeUInt32BE(crc32c(bytes, 21, bytes.length), 17);
    return bytes;
  });
  const fetched = Buffer.concat(await Promise.all(batches)).subarray(0, -1);
  const read = [...recordBatches(fetched, [{ producerId: 1n, firstOffset: 0 }])];
  expect(read.map(({ hidden }) => hidden)).toEqual([true, false, false, true, false]);
});

test("Snappy is read in the framing of Java's client too", async () => {
  const snappy = await loadCodec("snappy");
  const block = async (text: string) => {
    const bytes = await snappy.compress(Buffer.from(text));
    return Buffer.concat([Buffer.of(0, 0, 0, bytes.length), bytes]);
  };
  const head = Buffer.from("\x82SNAPPY\0\0\0\0\x01\0\0\0\x01", "latin1");
  expect(String(await snappy.expand(Buffer.concat([head, await block("ab"), await block("cd")]), limit))).toBe("abcd");
});

test.each(CODECS.slice(1))("%s refuses data that is damaged or expands past the limit", async (name) => {
  const codec = await loadCodec(name);
  const expand = async (bytes: Uint8Array) => codec.expand(Buffer.from(bytes), limit);
  await expect(expand(await codec.compress(Buffer.alloc(limit.bytes + 1)))).rejects.toThrow(LimitError);
  expect(await expand(await codec.compress(Buffer.alloc(limit.bytes)))).toHaveLength(limit.bytes);
  await expect(expand(gzipSync("some text").subarray(0, 14))).rejects.toThrow(ParseError);
});

test.each([
  ["lz4", "a stored block that declares 2 GB", "04224d18407000ffffffff61"],
  ["lz4", "a compressed block that declares 2 GB", "04224d18407000ffffff7f1061"],
  ["lz4", "a match before the start", "04224d18407000040000001061090000000000"],
  ["snappy", "a literal whose length, taken as signed, leads back to its tag", "05fcfaffffff00"],
  ["snappy", "fewer bytes than declared", "050061"],
])("%s refuses %s", async (name, _what, hex) => {
  const codec = await loadCodec(name);
  expect(() => codec.expand(Buffer.from(hex, "hex"), limit)).toThrow(ParseError);
});

test("LZ4 is read with a content size and block checksums", async () => {
  const frame = "04224d18 5840 0700000000000000 00 02000080 6162 c1c2c3c4 05000000 0002001063 c1c2c3c4 00000000";
  const codec = await loadCodec("lz4");
  expect(String(await codec.expand(Buffer.from(frame.replaceAll(" ", ""), "hex"), limit))).toBe("abababc");
});

test.each([
  ["a value that reaches into the next message", "0a00000001066162630000", "longer than it declares"],
  ["a time of more than ten bytes", `2000${"ff".repeat(11)}00000101`, "over ten bytes"],
])("a message with %s is refused", (_what, hex, reason) => {
  const cursor = new MessageCursor({ count: 1, baseOffset: 0, firstTime: 0 }, Buffer.from(hex, "hex"));
  expect(() => cursor.next()).toThrow(reason);
});

async function changedBatch(change) {
  const bytes = await batchOf([{ value: Buffer.from("x"), time: 0 }]);
  change(bytes);
  bytes.writeUInt32BE(crc32c(bytes, 21, bytes.length), 17);
  return bytes;
}

test("a negative count of messages cannot turn the count of drops back", async () => {
  const [batch] = recordBatches(await changedBatch((bytes) => bytes.writeInt32BE(-65536, 57)), []);
  expect(batch.count).toBe(0);
});

test("an unknown codec is a known error", async () => {
  const fetched = { records: await changedBatch((bytes) => bytes.writeInt16BE(7, 21)), aborted: [] };
  const taken = new Intake({}, limit.bytes, { memory: { whenRoom() {} } }).take({ position: 0 }, fetched, () => true);
  await expect(taken).rejects.toMatchObject({ type: "UNSUPPORTED_COMPRESSION_TYPE" });
});
