// Mutates record batches and the answers to Fetch and Produce. Usage: node test/fuzz/kafka.js SECONDS [SEED]
import assert from "node:assert/strict";
import { KnownError, Writer } from "fluentd-ts/plugin";
import { CODECS, loadCodec } from "../../dist/plugins/common/kafka/client/codecs.js";
import { crc32c } from "../../dist/plugins/common/kafka/client/hashes.js";
import * as wire from "../../dist/plugins/common/kafka/client/wire.js";
import { NO_STAMP, Outbox } from "../../dist/plugins/common/kafka/produce/outbox.js";
import { readProduceAnswer } from "../../dist/plugins/common/kafka/produce/producer.js";
import { readAnswers } from "../../dist/plugins/input/kafka_group/fetcher.js";
import { Intake } from "../../dist/plugins/input/kafka_group/intake.js";
import { mutate, pick } from "./mutator.js";
import { orRefusal, run } from "./runner.js";

async function sampleBatch(codec) {
  const outbox = new Outbox();
  for (let i = 0; i < 5; i++) {
    for (const text of [`key${i}`, `{"log":"${"abc ".repeat(i * 4)}"}`]) wire.writeSized(outbox.out, Buffer.from(text));
    wire.writeVarint(outbox.out, 1);
    for (const text of ["header", "value"]) wire.writeSized(outbox.out, Buffer.from(text));
    outbox.add("t", 0, i, 1_700_000_000_000 + i);
  }
  return Buffer.from(await outbox.recordBatch(outbox.parcels[0], await loadCodec(codec), NO_STAMP));
}

/** With the right length and checksum, damage gets as far as that of a faulty producer does. */
function sealed(batch) {
  if (batch.length < 21) return batch;
  batch.writeInt32BE(batch.length - 12, 8);
  batch.writeUInt32BE(crc32c(batch, 21, batch.length), 17);
  return batch;
}

/** Gives the number of messages that were read. */
async function take(fetched) {
  const messages = [];
  const drops = [];
  const events = { add: (message) => messages.push({ ...message }) && message.headers(), finish: () => [] };
  const context = { drop: (count, _reason, _message, { error }) => drops.push({ count, error }) };
  const claim = { topic: "t", partition: 0, position: 0, advance() {} };
  await orRefusal(() => new Intake(events, 1 << 20, context).take(claim, fetched, () => true));
  for (const { count, error } of drops) {
    if (!(error instanceof KnownError)) throw error;
    assert.ok(count >= 0, `${count} messages were dropped`);
  }
  for (const { time, offset, valueEnd, reader } of messages) {
    assert.ok(Number.isFinite(time) && Number.isFinite(offset), `time ${time}, offset ${offset}`);
    assert.ok(valueEnd <= reader.at, "a value lies within its message");
  }
  return messages.length;
}

function answer(before, writePartition, after) {
  const out = new Writer();
  out.append(Buffer.alloc(before));
  const partitions = ["a", "a", "b"].map((topic, partition) => ({ topic, partition }));
  wire.writeTopics(out, partitions, () => writePartition(out));
  out.append(Buffer.alloc(after));
  return Buffer.from(out.take());
}

const batches = await Promise.all(CODECS.map(sampleBatch));
for (const records of batches) assert.equal(await take({ records, aborted: [] }), 5);

function fetchCheck(version, before, fixed) {
  const writePartition = (out) => {
    out.append(Buffer.alloc(fixed));
    wire.writeInt32(out, 1);
    for (const aborted of [7, 0]) wire.writeInt64(out, aborted);
    wire.writeInt32(out, batches[0].length);
    out.append(batches[0]);
  };
  const sample = answer(before, writePartition, 0);
  assert.deepEqual(readAnswers(new wire.Reader(sample), version).result.get("b/2").records, batches[0]);
  return async (random) => {
    const read = await orRefusal(() => readAnswers(new wire.Reader(mutate(sample, random)), version));
    for (const fetched of read?.result.values() ?? []) await take(fetched);
  };
}

function produceCheck(version, fixed) {
  const sample = answer(0, (out) => out.append(Buffer.alloc(fixed)), 4);
  assert.equal(readProduceAnswer(new wire.Reader(sample), version).result.get("b/2"), 0);
  return (random) => orRefusal(() => readProduceAnswer(new wire.Reader(mutate(sample, random)), version));
}

const batchCheck = (sample) => (random) =>
  take({ records: Buffer.concat([sealed(mutate(sample, random)), pick(batches, random)]), aborted: [] });

await run([
  ...batches.map(batchCheck),
  fetchCheck(4, 4, 18),
  fetchCheck(10, 10, 26),
  produceCheck(3, 18),
  produceCheck(7, 26),
]);
