// Long load with ever-new tags and files, to show that memory and descriptors stay flat.
// Usage: soak.js [--minutes N]
import fs from "node:fs";
import http from "node:http";
import os from "node:os";
import { parseArgs } from "node:util";
import { freePort, listen, sleep, until, usage } from "../support/agent.js";
import { Checker, lineOf } from "./checker.js";
import { forwardProducer, httpProducer } from "./producers.js";
import { Victim } from "./victim.js";

const { values: options } = parseArgs({ options: { minutes: { type: "string", default: "60" } } });
const [TICK_MS, GROUP, FILE_LIFE_TICKS] = [400, 100, 50];
const ticks = (Number(options.minutes) * 60_000) / TICK_MS;

const dir = fs.mkdtempSync(`${os.tmpdir()}/fluentd-ts-soak-`);
const checker = new Checker(ticks * GROUP * 4);
const destination = http.createServer(async (request, response) => {
  for (const line of Buffer.concat(await request.toArray())
    .toString()
    .split("\n"))
    if (line) checker.arrive(line);
  response.end();
});
const ports = { forward: await freePort(), http: await freePort(), destination: await listen(destination) };
const output = (pattern, type) =>
  `<match ${pattern}>\n@type http\n@id ${type}\nendpoint http://127.0.0.1:${ports.destination}/\${tag}\n<buffer tag>\n@type ${type}\nflush_interval 1\n</buffer>\n</match>\n`;
fs.mkdirSync(`${dir}/logs`);
const daemon = new Victim(
  `${dir}/daemon`,
  `<source>\n@type forward\nbind 127.0.0.1\nport ${ports.forward}\n</source>\n<source>\n@type http\nbind 127.0.0.1\nport ${ports.http}\n</source>
<source>\n@type tail\ntag file.*\npath ${dir}/logs/*.log\npos_file state/logs.pos\nread_from_head true\nrefresh_interval 5\n<parse>\n@type json\n</parse>\n</source>
<filter **>\n@type grep\n<exclude>\nkey text\npattern /never/\n</exclude>\n</filter>\n${output("file.**", "memory")}${output("**", "file")}`,
);
daemon.start();
await daemon.running();

const append = (tick) => (numbers) =>
  fs.promises.appendFile(`${dir}/logs/${tick}.log`, numbers.map((n) => `${lineOf(n)}\n`).join(""));
const samples = [];
const began = Date.now();
for (let tick = 0; tick < ticks; tick++) {
  const senders = [
    forwardProducer(ports.forward, `forward.${tick}`),
    httpProducer(ports.http, `http.${tick}`),
    append(tick),
    append(Math.max(0, tick - 10)),
  ];
  await Promise.all(
    senders.map(async (send) => {
      const numbers = checker.take(GROUP);
      await send(numbers);
      checker.acknowledge(numbers);
    }),
  );
  fs.rmSync(`${dir}/logs/${tick - FILE_LIFE_TICKS}.log`, { force: true });
  daemon.checkAlive();
  if (tick % 10 === 0)
    samples.push({
      tick,
      rss: usage(daemon.agent).rss,
      descriptors: fs.readdirSync(`/proc/${daemon.agent.pid}/fd`).length,
    });
  daemon.agent.output = daemon.agent.output.slice(-10_000);
  await sleep(Math.max(0, began + (tick + 1) * TICK_MS - Date.now()));
}
await until(() => checker.missing === 0, 60_000);
await daemon.agent.stop();

const sixths = Array.from({ length: 6 }, (_, i) => {
  const part = samples.filter(({ tick }) => Math.floor((6 * tick) / ticks) === i);
  const sorted = (key) => part.map((sample) => Math.round(sample[key])).sort((a, b) => a - b);
  const [rss, descriptors] = [sorted("rss"), sorted("descriptors")];
  return {
    medianMiB: rss[rss.length >> 1],
    peakMiB: rss.at(-1),
    medianDescriptors: descriptors[descriptors.length >> 1],
    peakDescriptors: descriptors.at(-1),
  };
});
console.table(sixths);
console.log({
  events: checker.acknowledged,
  tags: 3 * ticks,
  files: ticks,
  lost: checker.missing,
  duplicates: checker.duplicates,
});
daemon.unmount();
fs.rmSync(dir, { recursive: true });
// The first sixth is the warm-up.
const grew = (key) => sixths[5][key] > 1.15 * sixths[1][key];
process.exit(Number(checker.missing > 0 || grew("medianMiB") || grew("medianDescriptors")));
