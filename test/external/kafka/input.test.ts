import { expect, test } from "vitest";
import { capture, run } from "../../support/daemon.js";
import { CAPTURE, match, output, producer, source } from "./agents.js";
import { jsonLines, mockCluster, numbered, numbersOf } from "./mock.js";

const labelled = (name) =>
  `<label @${name}>\n<match **>\n${capture(name)}\n<inject>\ntag_key _tag\ntime_key _time\n</inject>\n</match>\n</label>\n`;

test("it reads what librdkafka wrote with each codec, from topics that a pattern names", async () => {
  const cluster = await mockCluster();
  for (const [i, codec] of ["none", "gzip", "snappy", "lz4", "zstd"].entries()) {
    const records = numbered(1000, i * 1000).map(({ n }) => ({ n, text: "abc ".repeat(40) }));
    await cluster.produce(`logs.${codec}`, jsonLines(records), "-X", `compression.codec=${codec}`);
  }
  await cluster.produce("other", ['{"n":-1}']);
  const daemon = await run(source(cluster.brokers, "topics /^logs\\./") + CAPTURE);
  expect(numbersOf(await daemon.records(5000))).toEqual(numbersOf(numbered(5000)));
});

test("formats, tags, times, keys and headers", async () => {
  const cluster = await mockCluster(1);
  await cluster.produce("text", ["k|hello"], "-K|", "-H", "site=a");
  await cluster.produce("json", ["[1]", "{broken", '{"n":1}', '{"tag":"t","time":"2020-01-02"}'], "-p0");
  await cluster.produce("ltsv", ["a:x\\ty\tb:\ttime:5.5"]);
  await cluster.produce("csv", ["1,2"]);
  const packing = "topic msgpack\nuse_event_time true\n<format>\n@type msgpack\n</format>";
  await producer(match(output(cluster.brokers, packing)), [{ time: 7.25, a: [1] }]);
  const cases = {
    text: "kafka_message_key key\nadd_headers true\nadd_prefix p\nadd_suffix s",
    json: "tag_source record\ntime_source record\ntime_format %Y-%m-%d",
    ltsv: "time_source record",
    csv: "keys a,b",
    msgpack: "time_source kafka",
  };
  const sections = Object.entries(cases).map(
    ([name, params]) =>
      source(cluster.brokers, `@label @${name}\ntopics ${name}\nformat ${name}\n${params}`, name) + labelled(name),
  );
  const daemon = await run(sections.join(""));
  expect(await daemon.records(1, "text")).toMatchObject([{ message: "hello", key: "k", site: "a", _tag: "p.text.s" }]);
  expect(await daemon.records(1, "json")).toEqual([{ tag: "t", time: "2020-01-02", _tag: "t", _time: 1577923200 }]);
  expect(await daemon.records(1, "ltsv")).toMatchObject([{ a: "x\ty", b: null, _time: 5.5 }]);
  expect(await daemon.records(1, "csv")).toMatchObject([{ a: "1", b: "2" }]);
  expect(await daemon.records(1, "msgpack")).toEqual([{ a: [1], _tag: "msgpack", _time: 7.25 }]);
  expect(daemon.output).toMatch(/parser error in json\/0.*offset=0/);
});

test("a batch that expands past the limit is skipped and reported, and the next is read", async () => {
  const cluster = await mockCluster(1);
  for (const codec of ["gzip", "snappy", "lz4", "zstd"]) {
    await cluster.produce(
      "logs",
      [`{"n":-1,"text":"${" ".repeat(200_000)}"}`],
      "-p0",
      "-X",
      `compression.codec=${codec}`,
    );
  }
  await cluster.produce("logs", jsonLines(numbered(1)), "-p0");
  const daemon = await run(source(cluster.brokers, "topics logs\ndecompression_size_limit 100k") + CAPTURE);
  expect(await daemon.records(1)).toEqual(numbered(1));
  expect(daemon.output).toMatch(/skipped a batch in logs\/0.*decompression_size_limit/);
});
