import { spawn } from "node:child_process";
import { expect, onTestFinished, test } from "vitest";
import { run } from "../../support/daemon.js";
import { CAPTURE, QUICK_BUFFER, source } from "./agents.js";
import { API, frontOf } from "./front.js";
import { jsonLines, mockCluster, numbered, numbersOf, payloads } from "./mock.js";

const QUICK = "topics logs\noffset_commit_interval 0.2";
const buffered = (buffer: string) => CAPTURE.replace("flush_mode immediate", buffer);
/** Events wait in memory, where they are accepted but not safe. */
const HOLDING = buffered("flush_interval 1h");

const total = (front) => [...front.commits.values()].reduce((sum, offset) => sum + offset, 0);
const written = (...daemons) =>
  daemons.flatMap((daemon) => daemon.lines("out/events.log").map((line) => JSON.parse(line)));
const distinct = (...daemons) => [...new Set(numbersOf(written(...daemons)))];

async function setUp() {
  const cluster = await mockCluster();
  let count = 0;
  const add = async (each: number) => {
    for (const partition of [0, 1, 2, 3]) {
      await cluster.produce("logs", jsonLines(numbered(each, count)), `-p${partition}`);
      count += each;
    }
    return count;
  };
  return { cluster, front: await frontOf(cluster), add };
}

async function severalFetches(daemon, front) {
  const before = front.requests.get(API.fetch) ?? 0;
  await daemon.wait(() => front.requests.get(API.fetch) > before + 30, "fetches");
}

test("offsets follow what is safe, over a reload and a stop", async () => {
  const { front, add } = await setUp();
  await add(50);
  const config = source(front.brokers, QUICK) + HOLDING;
  const daemon = await run(config);
  await severalFetches(daemon, front);
  expect([front.commits.size, total(front)]).toEqual([4, 0]);
  daemon.signal("SIGUSR1");
  await daemon.wait(() => total(front) === 200, "the commit after a flush");

  await add(10);
  await severalFetches(daemon, front);
  expect(total(front)).toBe(200);
  daemon.signal("SIGUSR2");
  await daemon.logged(/joined the consumer group[\s\S]*joined the consumer group/);
  expect(total(front)).toBe(240);

  await add(10);
  await severalFetches(daemon, front);
  await daemon.stop();
  expect(total(front)).toBe(280);
  expect(numbersOf(written(daemon))).toEqual(numbersOf(numbered(280)));
});

test("of two aggregators in a group one is killed under load, and every event arrives", async () => {
  const { front, add } = await setUp();
  const config = source(front.brokers, QUICK) + buffered("flush_interval 2s");
  const [victim, survivor] = await Promise.all([run(config), run(config)]);
  for (const daemon of [victim, survivor])
    await daemon.logged(/joined the consumer group.*partitions="logs\/\d,logs\/\d"/);
  let count = 0;
  while (written(victim).length === 0 || written(survivor).length === 0) count = await add(100);
  count = await add(100);
  victim.kill();
  const shares = () =>
    survivor.output
      .match(/partitions="[^"]*"/g)
      .at(-1)
      .split(",").length;
  for (let more = 0; more < 5; more++) count = await add(100);
  await survivor.wait(() => shares() === 4 && total(front) === count, "the survivor to commit everything");
  expect(distinct(victim, survivor)).toEqual(numbersOf(numbered(count)));
});

test("what a member holds unsafe at a rebalance is read again by the new owner only", async () => {
  const { front, add } = await setUp();
  await add(50);
  const holder = await run(source(front.brokers, QUICK) + HOLDING);
  await severalFetches(holder, front);
  const newcomer = await run(source(front.brokers, QUICK) + CAPTURE);
  await newcomer.wait(() => total(front) === 100, "the newcomer's commit");
  expect(written(newcomer)).toHaveLength(100);
  await holder.stop();
  expect(numbersOf(written(holder))).toEqual(numbersOf(numbered(200)));
});

test("it shares a group with librdkafka", async () => {
  const { cluster, front, add } = await setUp();
  await add(10);
  const settings = [
    "partition.assignment.strategy=roundrobin",
    "session.timeout.ms=6000",
    "auto.offset.reset=earliest",
  ];
  const daemon = await run(source(front.brokers, QUICK) + CAPTURE);
  await daemon.wait(() => total(front) === 40, "the commit");
  const peer = spawn("kcat", [
    "-b",
    cluster.brokers,
    ...settings.flatMap((each) => ["-X", each]),
    "-uG",
    "aggregators",
    "logs",
  ]);
  onTestFinished(() => void peer.kill("SIGKILL"));
  let heard = "";
  peer.stdout.on("data", (text) => (heard += text));
  await daemon.logged(/partitions="logs\/\d,logs\/\d"/);
  await add(10);
  const theirs = () =>
    heard
      .split("\n")
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  await daemon.wait(() => theirs().length >= 20 && written(daemon).length >= 60, "both shares");
  expect(numbersOf([...written(daemon), ...theirs()])).toEqual(numbersOf(numbered(80)));
});

test("an outage and a damaged fetch lose and repeat nothing", async () => {
  const { front, add } = await setUp();
  await add(50);
  const daemon = await run(source(front.brokers, `${QUICK}\nretry_wait_seconds 1`) + CAPTURE);
  await daemon.records(200);
  front.cut();
  await add(50);
  await daemon.logged("cannot take part in the consumer group");
  front.edit = (api, answer) => {
    const at = api === API.fetch && !daemon.output.includes("checksum") ? answer.indexOf('{"n":') : -1;
    return at < 0 ? answer : answer.fill("9", at + 5, at + 6);
  };
  front.down = false;
  await daemon.wait(() => total(front) === 400, "the commit");
  expect(daemon.output).toContain("fails its checksum");
  expect(numbersOf(written(daemon))).toEqual(numbersOf(numbered(400)));
});

test("a full buffer holds its partitions back, while another topic flows", async () => {
  const { cluster, front, add } = await setUp();
  for (let round = 0; round < 3; round++) await add(100);
  const outlet = await frontOf(cluster);
  outlet.cut();
  const buffer = `${QUICK_BUFFER}\nchunk_limit_size 1k\ntotal_limit_size 2k`;
  const blocked = `<match logs>\n@type kafka2\nbrokers ${outlet.brokers}\ntopic copy\n<buffer>\n${buffer}\n</buffer>\n</match>\n`;
  const daemon = await run(source(front.brokers, "topics logs,other") + blocked + CAPTURE);
  await daemon.logged("failed to flush");
  await cluster.produce("other", jsonLines(numbered(1)));
  await daemon.records(1);
  outlet.down = false;
  expect(numbersOf(payloads(await cluster.messages("copy", 1200)))).toEqual(numbersOf(numbered(1200)));
});

test("when retention has deleted unread messages, that is reported and the rest is read", async () => {
  const { cluster, front, add } = await setUp();
  await add(1);
  const daemon = await run(source(front.brokers, `${QUICK}\nretry_wait_seconds 1`) + CAPTURE);
  await daemon.wait(() => total(front) === 4, "the first commit");
  front.cut();
  // The mock keeps 5 MB of a partition.
  const large = numbered(8, 4).map(({ n }) => ({ n, text: "x".repeat(900_000) }));
  await cluster.produce("logs", jsonLines(large), "-p0");
  front.down = false;
  await daemon.wait(() => total(front) === 12, "the last commit");
  expect(daemon.output).toMatch(/deleted messages before they were read.*logs\/0/);
  const kept = payloads(await cluster.read("logs"));
  expect(distinct(daemon)).toEqual([0, ...numbersOf(kept)]);
});

test("without start_from_beginning the start is committed before anything is read", async () => {
  const { front, add } = await setUp();
  await add(5);
  const daemon = await run(source(front.brokers, "topics logs\nstart_from_beginning false") + CAPTURE);
  await daemon.logged("joined the consumer group");
  expect(total(front)).toBe(20);
  await add(1);
  expect(numbersOf(await daemon.records(4))).toEqual([20, 21, 22, 23]);
});
