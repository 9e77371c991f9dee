import fs from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { scratch } from "../../support/daemon.js";
import { probe, Rig } from "../../support/graph.js";
import { match, output, producer } from "./agents.js";
import { API, frontOf } from "./front.js";
import { mockCluster, numbered, numbersOf, payloads } from "./mock.js";
import { int16, int32, text } from "./wire.js";

const [NOT_LEADER, TOO_LARGE, NOT_ENOUGH_REPLICAS, NOT_AUTHORIZED] = [6, 10, 19, 29];

async function setUp() {
  const cluster = await mockCluster();
  return { cluster, front: await frontOf(cluster) };
}

const spread = (count: number, first = 0) => numbered(count, first).map(({ n }) => ({ n, partition: n % 4 }));

async function expectOnceInOrder(cluster, records) {
  const messages = await cluster.messages("logs", records.length);
  for (const partition of [0, 1, 2, 3]) {
    const on = (some) => some.filter((each) => each.partition === partition);
    expect(payloads(on(messages))).toEqual(on(records));
  }
}

test("an outage at the start and one in mid-stream lose nothing", async () => {
  const { cluster, front } = await setUp();
  front.cut();
  const daemon = await producer(
    match(output(front.brokers, "topic logs\nmax_request_size 2k\nmax_send_retries 0")),
    spread(2000),
  );
  await daemon.logged("no broker can be reached");
  front.refuse = () => {
    if (front.batches.length > 40 && !daemon.output.includes("retry succeeded") && !front.down) front.cut();
    return 0;
  };
  front.down = false;
  await daemon.wait(() => front.down, "the second outage");
  const failures = () => daemon.output.split("failed to flush the buffer").length;
  const before = failures();
  await daemon.wait(() => failures() > before + 1, "failed flushes");
  Object.assign(front, { refuse: () => 0, down: false });
  await daemon.logged("retry succeeded");
  await daemon.wait(async () => new Set(numbersOf(payloads(await cluster.read("logs")))).size >= 2000, "every event");
  const numbers = numbersOf(payloads(await cluster.read("logs")));
  expect([...new Set(numbers)]).toEqual(numbersOf(spread(2000)));
  // Only the round that was under way may repeat.
  expect(numbers.length).toBeLessThan(2100);
});

test("after a partial failure only what is missing is sent, in order", async () => {
  const { cluster, front } = await setUp();
  front.refuse = ({ partition }) => (partition === 1 && front.batches.length > 12 ? NOT_ENOUGH_REPLICAS : 0);
  const daemon = await producer(
    match(output(front.brokers, "topic logs\nmax_request_size 2k\nmax_send_retries 1")),
    spread(1000),
  );
  await daemon.logged(/failed to flush.*logs\/1: NOT_ENOUGH_REPLICAS/);
  expect((await cluster.read("logs")).filter(({ partition }) => partition !== 1)).toHaveLength(750);
  front.refuse = () => 0;
  await daemon.logged("retry succeeded");
  await expectOnceInOrder(cluster, spread(1000));
});

test("a change of leader is followed within the flush", async () => {
  const { cluster, front } = await setUp();
  front.refuse = ({ partition }) => (partition === 2 && front.requests.get(API.metadata) === 1 ? NOT_LEADER : 0);
  const daemon = await producer(match(output(front.brokers, "topic logs")), spread(100));
  await expectOnceInOrder(cluster, spread(100));
  expect(front.batches.filter(({ code }) => code === NOT_LEADER)).toHaveLength(1);
  expect(daemon.output).not.toContain("failed to flush");
});

test("throttling that outlasts the timeouts is waited out", async () => {
  const { cluster, front } = await setUp();
  front.throttle = 3000;
  const params = "topic logs\nmax_request_size 4k\nsocket_timeout 1.5\nack_timeout 0.1";
  const daemon = await producer(match(output(front.brokers, params)), spread(200));
  await expectOnceInOrder(cluster, spread(200));
  expect(front.batches.length).toBeGreaterThan(4);
  expect(daemon.output).not.toContain("failed to flush");
});

test("a batch whose answer never comes is repeated under the same numbers when idempotent", async () => {
  const { front } = await setUp();
  front.edit = (api, answer) => (api === API.produce && front.batches.length === 2 ? undefined : answer);
  const params =
    "topic logs\nidempotent true\ndefault_partition 0\nmax_request_size 1k\nsocket_timeout 1\nack_timeout 0.1";
  const daemon = await producer(match(output(front.brokers, params)), numbered(150));
  await daemon.wait(() => front.batches.length >= 4, "four batches");
  const [first, lost, repeated, next] = front.batches;
  expect(repeated.bytes).toEqual(lost.bytes);
  expect(first.bytes.readBigInt64BE(43)).toBeGreaterThanOrEqual(0n);
  expect([first, lost, next].map(({ bytes }) => bytes.readInt32BE(53))).toEqual([
    0,
    first.count,
    first.count + lost.count,
  ]);
});

test("a batch that is too large is halved, and only a message that is goes to @ERROR", async () => {
  const { cluster, front } = await setUp();
  front.refuse = ({ bytes }) => (bytes.length > 1000 ? TOO_LARGE : 0);
  const huge = { partition: 1, text: "x".repeat(2000) };
  const daemon = await producer(match(output(front.brokers, "topic logs")), [
    ...spread(200),
    huge,
    ...spread(200, 200),
  ]);
  expect(await daemon.records(1, "errors")).toEqual([huge]);
  await expectOnceInOrder(cluster, spread(400));
});

test("a refused event is safe only once @ERROR has delivered it", async () => {
  const { brokers } = await mockCluster();
  const rig = new Rig(scratch());
  onTestFinished(() => rig.stop());
  const errors = `<label @ERROR>\n${probe("flush_interval 0.5s", { id: "errors" })}</label>`;
  await rig.start(`<match app>\n@id out\n${output(brokers, "topic logs")}\n</match>\n${errors}\n`);
  await rig.send("app", [{ partition: 0 }, { partition: 99 }]).safe;
  expect(rig.delivered).toEqual([{ partition: 99 }]);
  expect(rig.status("out").metrics().request_count).toBe(1);
});

test("a refusal is retried, set aside or dropped, as configured", async () => {
  const { cluster, front } = await setUp();
  front.refuse = ({ topic, partition }) =>
    topic !== "dropped" ? NOT_AUTHORIZED : partition === 0 ? NOT_ENOUGH_REPLICAS : 0;
  const secondary = (name) => `<secondary>\n@type secondary_file\ndirectory ${name}\n</secondary>`;
  const stores = [
    output(front.brokers, "topic logs"),
    output(front.brokers, `topic listed\nignore_exceptions Kafka::TopicAuthorizationFailed\n${secondary("listed")}`),
    output(front.brokers, `topic rd\n${secondary("rd")}`, { type: "rdkafka2" }),
    output(front.brokers, "topic dropped\ndiscard_kafka_delivery_failed true\nmax_send_retries 0"),
  ];
  const daemon = await producer(match(...stores), spread(40));
  for (const name of ["listed", "rd"]) await daemon.wait(() => fs.existsSync(`${daemon.dir}/${name}/dump.bin.0`), name);
  await daemon.logged(/Discard events.*dropped\/0/);
  expect(await cluster.read("dropped")).toHaveLength(30);
  await daemon.logged(/failed to flush.*TOPIC_AUTHORIZATION_FAILED/);
  front.refuse = () => 0;
  await expectOnceInOrder(cluster, spread(40));
});

test("events for an unknown topic go to the default topic when asked", async () => {
  const { cluster, front } = await setUp();
  front.edit = (api, answer) => {
    const at = api === API.metadata ? answer.indexOf(text("missing")) : -1;
    return at < 0
      ? answer
      : Buffer.concat([answer.subarray(0, at - 2), int16(3), text("missing"), Buffer.of(0), int32(0)]);
  };
  await producer(match(output(front.brokers, "default_topic logs\nuse_default_for_unknown_topic true")), [
    { topic: "missing" },
  ]);
  expect(payloads(await cluster.messages("logs", 1))).toEqual([{ topic: "missing" }]);
});
