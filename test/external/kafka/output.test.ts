import { expect, test } from "vitest";
import { match, output, producer } from "./agents.js";
import { frontOf } from "./front.js";
import { mockCluster, numbered, numbersOf, payloads } from "./mock.js";

test("librdkafka reads what each codec wrote", async () => {
  const cluster = await mockCluster();
  const front = await frontOf(cluster);
  const codecs = ["none", "gzip", "snappy", "lz4", "zstd"];
  const records = numbered(3000).map(({ n }) => ({ n, text: "é ".repeat(n % 200) }));
  await producer(
    match(...codecs.map((codec) => output(front.brokers, `topic ${codec}\ncompression_codec ${codec}`))),
    records,
  );
  for (const [id, codec] of codecs.entries()) {
    expect(payloads(await cluster.messages(codec, 3000)).sort((a, b) => a.n - b.n)).toEqual(records);
    const used = front.batches.filter(({ topic }) => topic === codec).map(({ bytes }) => bytes[22]);
    expect(new Set(used)).toEqual(new Set([id]));
  }
});

test("keys fall on the partitions that librdkafka picks", async () => {
  const cluster = await mockCluster();
  const keys = numbered(200).map(({ n }) => `${"kü".repeat(n % 11)}${n}`);
  const stores = [
    output(cluster.brokers, "topic crc"),
    output(cluster.brokers, "topic murmur\npartitioner_hash_function murmur2"),
    output(cluster.brokers, "topic rd-crc", { type: "rdkafka2" }),
    output(cluster.brokers, 'topic rd-murmur\nrdkafka_options {"partitioner":"murmur2_random"}', { type: "rdkafka2" }),
  ];
  await producer(
    match(...stores),
    keys.map((key) => ({ message_key: key })),
  );
  const placed = async (topic) =>
    new Map((await cluster.messages(topic, 200)).map(({ key, partition }) => [key, partition]));
  for (const [topic, partitioner] of Object.entries({ crc: "consistent", murmur: "murmur2" })) {
    await cluster.produce(
      partitioner,
      keys.map((key) => `${key}:x`),
      "-K:",
      "-X",
      `partitioner=${partitioner}`,
    );
    const expected = await placed(partitioner);
    expect(await placed(topic)).toEqual(expected);
    expect(await placed(`rd-${topic}`)).toEqual(expected);
  }
});

test("kafka2 takes topic, key, partition, headers and time from the event", async () => {
  const cluster = await mockCluster();
  const params = `default_topic other\nuse_event_time true\nheaders {"site":"a","user":"x"}\nheaders_from_record {"user":"$.who.id"}
exclude_topic_key true\nexclude_message_key true\nexclude_partition true\nexclude_partition_key true\nexclude_fields $.who.id
<inject>\ntag_key tag\n</inject>`;
  const daemon = await producer(match(output(cluster.brokers, params, { keys: "topic,tag" })), [
    { time: 1700000000.25, topic: "named", message_key: "k", partition: 2, who: { id: 7, name: "n" } },
    { time: 1700000001, partition_key: "yolo", message_key: 5, a: 1 },
    { time: 1700000002, partition: 9 },
  ]);
  expect(await cluster.messages("named", 1)).toMatchObject([
    {
      partition: 2,
      key: "k",
      ts: 1700000000250,
      headers: ["site", "a", "user", "7"],
      payload: '{"who":{"name":"n"},"tag":"app"}',
    },
  ]);
  expect(await cluster.messages("other", 1)).toMatchObject([
    { partition: 1623057525 % 4, key: "5", payload: '{"a":1,"tag":"app"}' },
  ]);
  expect(await daemon.records(1, "errors")).toEqual([{ partition: 9 }]);
});

test("each output formats values as in Fluentd", async () => {
  const cluster = await mockCluster(1);
  const old = (type, params) => output(cluster.brokers, params, { type, keys: "tag" });
  const single = "<format>\n@type single_value\n</format>";
  const cases = [
    [output(cluster.brokers, "topic t0\nrecord_key message"), '"a\\tb"'],
    [output(cluster.brokers, "topic t1\n<format>\n@type ltsv\n</format>"), "message:a\\tb\tn:1"],
    [output(cluster.brokers, `topic t2\n${single}`), "a\tb\n"],
    [output(cluster.brokers, `topic t3\n${single}`, { type: "rdkafka2" }), "a\tb"],
    [output(cluster.brokers, "topic t4\nrequired_acks 0", { type: "rdkafka2" }), '{"message":"a\\tb","n":1}'],
    [
      old("kafka", "default_topic t5\noutput_data_type attr:n,none\noutput_include_tag true\noutput_include_time true"),
      "app\t86400\t1\t",
    ],
    [
      old("kafka_buffered", "default_topic t6\noutput_include_time true\ntime_format %F"),
      '{"message":"a\\tb","n":1,"time":"1970-01-02"}',
    ],
    [old("kafka_buffered", "default_topic t7\noutput_data_type single_value\nmessage_key n\nadd_newline false"), "1"],
  ];
  await producer(match(...cases.map(([store]) => store)), [{ time: 86400, message: "a\tb", n: 1 }]);
  for (const [i, [, payload]] of cases.entries())
    expect(await cluster.messages(`t${i}`, 1)).toMatchObject([{ payload }]);
});

test("the empty values of the official DaemonSet lose nothing", async () => {
  const cluster = await mockCluster(1);
  const names = ["default_topic", "default_partition_key", "ack_timeout", "compression_codec", "max_send_limit_bytes"];
  const params = names.map((name) => `${name} ""`).join("\n");
  const daemon = await producer(match(output(cluster.brokers, params, { keys: "topic,tag" })), numbered(20));
  expect(await cluster.messages("app", 20)).toMatchObject(numbered(20).map(() => ({ partition: 0 })));
  expect(daemon.output).toContain("all in one partition");
});

test("concurrent flushes do not mix their messages up", async () => {
  const cluster = await mockCluster();
  const buffer = "flush_thread_count 4\nchunk_limit_records 500";
  const stores = ["topic a\nidempotent true", "topic b\nmax_enqueue_bytes_per_second 100k"].map((params) =>
    output(cluster.brokers, `${params}\nmax_request_size 2k`, { type: "rdkafka2" }).replace(
      "</buffer>",
      `${buffer}\n</buffer>`,
    ),
  );
  const records = numbered(4000).map(({ n }) => ({ n, message_key: `k${n}` }));
  await producer(match(...stores), records);
  for (const topic of ["a", "b"]) {
    const messages = await cluster.messages(topic, 4000);
    expect(numbersOf(payloads(messages))).toEqual(numbersOf(records));
    expect(messages.filter(({ key, payload }) => key !== JSON.parse(payload).message_key)).toEqual([]);
  }
});

test("kafka_buffered sends each record to its own topic, with v0.12 buffer parameters", async () => {
  const cluster = await mockCluster();
  const store = `@type kafka_buffered\nbrokers ${cluster.brokers}\nflush_interval 0.1s\nbuffer_type file\nbuffer_path buffer\nmax_send_limit_bytes 50`;
  const records = [
    { n: 0, topic: "a" },
    { n: 1 },
    { n: 2, topic: "no good" },
    { n: 3, long: "x".repeat(50) },
    { n: 4 },
  ];
  const daemon = await producer(match(store), records);
  expect(numbersOf(payloads(await cluster.messages("a", 1)))).toEqual([0]);
  expect(numbersOf(payloads(await cluster.messages("app", 2)))).toEqual([1, 4]);
  expect(await daemon.records(1, "errors")).toEqual([records[2]]);
  await daemon.logged("record size exceeds max_send_limit_bytes");
});
