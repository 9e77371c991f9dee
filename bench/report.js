#!/usr/bin/env node
// Prints the results that `run.js --out` kept as Markdown tables, and draws them.
// Usage: node bench/report.js [--chart FILE.svg] RESULTS.json...
// With several files, a workload's figures come from the last one that has it.
import fs from "node:fs";
import { parseArgs } from "node:util";
import { summarize } from "./harness/summary.js";
import { chart } from "./report/chart.js";
import { tables } from "./report/tables.js";

const { values: options, positionals: files } = parseArgs({
  allowPositionals: true,
  options: { chart: { type: "string" } },
});
if (files.length === 0) throw new Error("name a file that bench/run.js --out wrote");

const results = files.map((file) => JSON.parse(fs.readFileSync(file, "utf8")));
const labels = Object.assign({}, ...results.map((result) => result.labels));
const workloads = new Map();
for (const { runs } of results) {
  for (const { workload: name, rate } of runs) workloads.set(name, { name, rate, events: 0 });
  for (const row of summarize(runs)) {
    const workload = workloads.get(row.workload);
    workload[row.contender] = row;
    workload.events = Math.max(workload.events, row.events);
  }
}

console.log(`On ${results[0].machine}.\n\n${tables([...workloads.values()], labels)}`);
if (options.chart) fs.writeFileSync(options.chart, chart([...workloads.values()], labels));
