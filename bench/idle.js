#!/usr/bin/env node
// What an agent costs before any event: the time from launch until it runs, its memory, and its CPU beside quiet files.
// Usage: node bench/idle.js [--node BINARY] [--fluent-bit CMD] [--fluentd CMD] [--runs N] [--seconds N] [WORKLOAD...]
import { parseArgs } from "node:util";
import { sleep, usage } from "../test/support/agent.js";
import { CONTENDER_FLAGS, contendersOf } from "./harness/contenders.js";
import { FEEDS } from "./harness/feeds.js";
import { withAgent } from "./harness/measure.js";
import { median } from "./harness/summary.js";
import { Tally } from "./harness/tally.js";
import { markdownTable } from "./report/markdown.js";
import { WORKLOADS, workloadNamed } from "./workloads/index.js";

/** Some 17 s after the start, V8 spends about 0.1 s, once, on giving memory back. */
const SETTLE_MS = 25_000;

const { values: options, positionals: names } = parseArgs({
  allowPositionals: true,
  options: { ...CONTENDER_FLAGS, runs: { type: "string", default: "3" }, seconds: { type: "string", default: "30" } },
});
const contenders = contendersOf(options).filter(({ name }) => name !== "floor" && name !== "workers");

async function launch(contender, workload) {
  const runs = [];
  while (runs.length < Number(options.runs)) {
    const run = await withAgent(contender, workload, new Tally(0), async (agent, _, startMs) => {
      await sleep(300);
      return { startMs, rss: usage(agent).rss };
    });
    runs.push(run);
  }
  const of = (key) => Math.round(median(runs.map((run) => run[key])));
  return `${of("startMs")} ms, ${of("rss")} MiB`;
}

/** The Kubernetes node, after each of its 200 containers has written a line. */
function quiet(contender) {
  const workload = WORKLOADS["kubernetes-node"];
  const arrived = new Tally(0);
  return withAgent(contender, workload, arrived, async (agent, context) => {
    await FEEDS[workload.from].warmUp(context, arrived);
    await sleep(SETTLE_MS);
    const before = usage(agent);
    await sleep(1000 * Number(options.seconds));
    const { cpu, rss } = usage(agent);
    return [contender.label, `${((100 * (cpu - before.cpu)) / Number(options.seconds)).toFixed(2)}%`, Math.round(rss)];
  });
}

// The peers' memory at rest is in the results of run.js.
const ours = contenders.filter(({ name }) => name === "agent" || name === "node");
const launches = [];
for (const name of names.length > 0 ? names : Object.keys(WORKLOADS)) {
  const cells = [];
  for (const contender of ours) cells.push(await launch(contender, workloadNamed(name)));
  launches.push([name, ...cells]);
}
console.log(markdownTable(["launch to running, and memory then", ...ours.map(({ label }) => label)], launches));

// They mostly sleep, so they can do it side by side.
const rested = await Promise.all(contenders.map(quiet));
console.log(markdownTable([`200 quiet files for ${options.seconds} s`, "share of a core", "MiB"], rested));
process.exit(0);
