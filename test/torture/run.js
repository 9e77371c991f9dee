// Numbered events go over tail, Forward and HTTP through a forwarder and an aggregator while both are hurt.
// Usage: run.js [--short] [--kills N] [--events N] [--seed N]. It needs logrotate and prlimit.
import fs from "node:fs";
import os from "node:os";
import readline from "node:readline";
import { parseArgs } from "node:util";
import { freePort, listen, sleep, until } from "../support/agent.js";
import { seeded } from "../support/random.js";
import { Checker } from "./checker.js";
import { fileProducer, forwardProducer, httpProducer } from "./producers.js";
import { flakyDestination, flakyProxy } from "./receivers.js";
import { Victim } from "./victim.js";

const text = { type: "string" };
const { values: options } = parseArgs({
  options: { short: { type: "boolean" }, kills: text, events: text, seed: text },
});
const kills = Number(options.kills ?? (options.short ? 25 : 500));
const events = Number(options.events ?? (options.short ? 300_000 : 10_000_000));
const seed = Number(options.seed ?? 1);
const random = seeded(seed);

const dir = fs.mkdtempSync(`${os.tmpdir()}/fluentd-ts-torture-`);
const checker = new Checker(events);
/** The aggregator also writes what came over HTTP to a file. */
const archive = new Checker(events);
const counts = { kills: 0, rotations: 0, fullDisks: 0, descriptorLimits: 0, receiverFaults: 0 };
const moods = { proxy: "well", destination: "well" };
const ports = { forward: await freePort(), http: await freePort(), aggregator: await freePort() };
ports.proxy = await listen(flakyProxy(ports.aggregator, () => moods.proxy));
ports.destination = await listen(flakyDestination(checker, () => moods.destination));

const buffer = (type, keys = "tag") =>
  `<buffer ${keys}>\n@type ${type}\nflush_interval 0.1\nchunk_limit_size 1m\nretry_wait 0.1\nretry_max_interval 0.5\nretry_forever true\n</buffer>`;
const source = (type, port) => `<source>\n@type ${type}\nbind 127.0.0.1\nport ${port}\n</source>\n`;
const tail = (tag) =>
  `<source>\n@type tail\ntag ${tag}\npath ${dir}/${tag}.log\npos_file state/${tag}.pos\nread_from_head true\nrotate_wait 1\n<parse>\n@type json\n</parse>\n</source>\n`;
const toAggregator = (pattern, type) =>
  `<match ${pattern}>\n@type forward\n@id ${type}\nrequire_ack_response true\nack_response_timeout 2\nsend_timeout 2\nheartbeat_type none\nkeepalive true\n<server>\nhost 127.0.0.1\nport ${ports.proxy}\n</server>\n${buffer(type)}\n</match>\n`;

// Every line begins an event, so each joiner always holds the last line of each tag, and events stay as they were sent.
const CONCAT =
  "<filter to_* forward http>\n@type concat\nkey text\nmultiline_start_regexp /^/\nflush_interval 0.3\n</filter>\n";
const DETECT_EXCEPTIONS = `<filter **>\n@type record_transformer\n<record>\nlog java.lang.Error: x\n</record>\n</filter>
<match **>\n@type detect_exceptions\nremove_tag_prefix none\nmultiline_flush_interval 0.3\n@label @OUT\n</match>\n`;
const UNMARK = "<filter **>\n@type record_transformer\nremove_keys log\n</filter>\n";

const forwarder = new Victim(
  `${dir}/forwarder`,
  source("forward", ports.forward) +
    source("http", ports.http) +
    tail("to_memory") +
    tail("to_file") +
    CONCAT +
    toAggregator("to_memory", "memory") +
    toAggregator("to_file forward http", "file"),
);
const aggregator = new Victim(
  `${dir}/aggregator`,
  `${source("forward", ports.aggregator)}<match http>\n@type copy\n<store>\n@type file\n@id archive\npath ${dir}/archive\nappend true\n<format>\n@type json\n</format>\n${buffer("file", "[]")}\n</store>\n<store>\n@type relabel\n@label @JOIN\n</store>\n</match>
<match to_* forward>\n@type relabel\n@label @JOIN\n</match>
<label @JOIN>\n${DETECT_EXCEPTIONS}</label>
<label @OUT>\n${UNMARK}<match **>\n@type http\n@id destination\nendpoint http://127.0.0.1:${ports.destination}/\nread_timeout 2\n${buffer("file")}\n</match>\n</label>\n`,
);
const victims = [forwarder, aggregator];

/** Events are spread over the kills, so that every kill meets traffic. */
async function produce(send, alsoChecked) {
  while (checker.sent < events) {
    if (checker.sent >= (events * (counts.kills + 1)) / kills) {
      await sleep(10);
      continue;
    }
    const numbers = checker.take(1 + random(2000));
    archive.take(numbers.length);
    await send(numbers);
    checker.acknowledge(numbers);
    alsoChecked?.acknowledge(numbers);
    await sleep(random(100));
  }
}

function upsetReceiver() {
  const receiver = random(2) ? "proxy" : "destination";
  moods[receiver] = ["refuse", "stall", "drop"][random(3)];
  return () => {
    moods[receiver] = "well";
  };
}

async function torment() {
  while (counts.kills < kills) {
    const victim = victims[random(2)];
    // One kill in eight may meet a daemon that is still starting.
    if (random(8) > 0) await victim.running();
    const [name, begin] =
      [
        ["fullDisks", () => victim.fillDisk()],
        ["descriptorLimits", () => victim.starveOfDescriptors(random(6))],
        ["receiverFaults", upsetReceiver],
      ][random(8)] ?? [];
    if (name) {
      await victim.running();
      const end = begin();
      counts[name]++;
      await sleep(100 + random(500));
      victim.checkAlive();
      end();
    }
    await sleep(random(500));
    await victim.killAndRestart();
    if (++counts.kills % 50 === 0)
      console.error(`${counts.kills} kills, ${checker.acknowledged} acknowledged, ${checker.missing} under way`);
  }
}

/** Waits for as long as events keep arriving. */
async function settle() {
  for (let before = Infinity; checker.missing > 0 && checker.missing < before; ) {
    before = checker.missing;
    await until(() => checker.missing < before, 60_000, 200);
  }
  const archiveBuffer = `${aggregator.dir}/state/worker0/archive/buffer`;
  await until(() => fs.readdirSync(archiveBuffer).every((name) => name.startsWith(".")), 60_000);
}

const producers = [
  [forwardProducer(ports.forward)],
  [httpProducer(ports.http), archive],
  ...["to_memory", "to_file"].map((name) => [fileProducer(`${dir}/${name}.log`, random, counts)]),
];
for (const victim of victims) victim.start();
for (const victim of victims) await victim.running();
const production = Promise.all(producers.map(([send, alsoChecked]) => produce(send, alsoChecked)));
await torment();
const resumed = await Promise.race([production.then(() => true), sleep(300_000 + events / 20, false)]);
await settle();
for (const victim of victims) {
  victim.checkAlive();
  await victim.agent.stop();
  fs.appendFileSync(`${victim.dir}/daemon.log`, victim.agent.output);
}
for await (const line of readline.createInterface(fs.createReadStream(`${dir}/archive.log`))) archive.arrive(line);

const failures = {
  lost: checker.missing,
  inventedOrAltered: checker.strange.length,
  lostFromFile: archive.missing,
  tornInFile: archive.strange.length,
  stalled: Number(!resumed),
};
const fullDisk = forwarder.mounted ? "tmpfs" : "file size limit";
console.log({
  seed,
  acknowledged: checker.acknowledged,
  ...counts,
  fullDisk,
  duplicates: checker.duplicates,
  ...failures,
});
const failed = Object.values(failures).some((count) => count > 0);
if (failed)
  console.log({ lost: checker.lost(), strange: [...checker.strange, ...archive.strange].slice(0, 5), logs: dir });
for (const victim of victims) victim.unmount();
if (!failed) fs.rmSync(dir, { recursive: true });
process.exit(Number(failed));
