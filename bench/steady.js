#!/usr/bin/env node
// What an agent costs while 100 files grow at a steady rate, and how long a line takes to arrive.
// Usage: node bench/steady.js [--node BINARY] [--fluent-bit CMD] [--fluentd CMD] [--flush N] [--warm-up N] [--seconds N] [RATE...]
import fs from "node:fs";
import os from "node:os";
import { parseArgs } from "node:util";
import { listen, sleep, start, until, usage } from "../test/support/agent.js";
import { seeded } from "../test/support/random.js";
import { CONTENDER_FLAGS, contendersOf } from "./harness/contenders.js";
import { SINKS } from "./harness/sinks.js";
import { Tally } from "./harness/tally.js";
import { markdownTable } from "./report/markdown.js";
import { pieces } from "./workloads/inputs.js";
import { FILES, steady } from "./workloads/steady.js";

const number = (value) => ({ type: "string", default: String(value) });
const { values: options, positionals: rates } = parseArgs({
  allowPositionals: true,
  options: { ...CONTENDER_FLAGS, flush: number(5), "warm-up": number(30), seconds: number(60) },
});
const [flush, warmUp, seconds] = ["flush", "warm-up", "seconds"].map((name) => Number(options[name]));
const contenders = contendersOf(options).filter(({ name }) => name !== "floor" && name !== "workers");

/** File n gets 1/n of what the first gets, so a few write most. */
const LOTS = Array.from({ length: FILES }, (_, file) => Array(Math.round(1000 / (file + 1))).fill(file)).flat();

/** Appends the lines one by one, and notes when each was written. */
async function write(logs, lines, rate, writtenAt) {
  const files = Array.from({ length: FILES }, (_, i) => fs.openSync(`${logs}/${i}.log`, "a"));
  const random = seeded(1);
  const began = performance.now();
  for (let n = 0; n < lines.length; await sleep(10)) {
    const now = performance.now();
    for (const due = Math.min(((now - began) * rate) / 1000, lines.length); n < due; n++) {
      fs.writeSync(files[LOTS[random(LOTS.length)]], lines[n]);
      writtenAt[n] = now;
    }
  }
  for (const file of files) fs.closeSync(file);
}

async function launch(contender, type, root, writtenAt) {
  const dir = fs.mkdtempSync(`${root}/agent-`);
  const run = { contender, type, arrived: new Tally(writtenAt.length), longestMs: 0 };
  run.arrived.onEvent = (n) => {
    run.longestMs = Math.max(run.longestMs, performance.now() - writtenAt[n]);
  };
  run.server = SINKS.forward(run.arrived);
  const context = { dir, logs: `${root}/logs`, sink: await listen(run.server) };
  const files = contender.files(steady(type, flush), context);
  for (const [name, text] of Object.entries(files)) fs.writeFileSync(`${dir}/${name}`, text);
  run.agent = start(contender.command, ["-c", `${dir}/agent.conf`]);
  await contender.started(run.agent);
  return run;
}

/** The agents mostly sleep, so they follow the same files side by side, and the machine's mood is the same for all. */
async function measure(rate) {
  const root = fs.mkdtempSync(`${os.tmpdir()}/agent-bench-`);
  fs.mkdirSync(`${root}/logs`);
  for (let i = 0; i < FILES; i++) fs.writeFileSync(`${root}/logs/${i}.log`, "");
  const lines = pieces("cri-lines", rate * (warmUp + seconds), 1);
  const writtenAt = new Float64Array(lines.length);
  const runs = [];
  for (const type of ["memory", "file"]) {
    for (const contender of contenders) runs.push(await launch(contender, type, root, writtenAt));
  }
  const writing = write(`${root}/logs`, lines, rate, writtenAt);
  await sleep(warmUp * 1000);
  const before = runs.map(({ agent }) => usage(agent).cpu);
  await writing;
  const after = runs.map(({ agent }) => usage(agent));
  await until(() => runs.every(({ arrived }) => arrived.distinct === lines.length), 30_000);
  const rows = runs.map(({ contender, type, agent, server, arrived, longestMs }, i) => {
    agent.kill();
    server.close();
    if (arrived.distinct < lines.length) {
      throw new Error(
        `${contender.label} delivered ${arrived.distinct} of ${lines.length}\n${agent.output.slice(-1500)}`,
      );
    }
    const share = (100 * (after[i].cpu - before[i])) / seconds;
    return [
      contender.label,
      type,
      rate,
      `${share.toFixed(2)}%`,
      Math.round(after[i].rss),
      (longestMs / 1000).toFixed(1),
    ];
  });
  fs.rmSync(root, { recursive: true, force: true, maxRetries: 5 });
  return rows;
}

const rows = [];
for (const rate of rates.length > 0 ? rates : [100, 1000, 10_000]) rows.push(...(await measure(Number(rate))));
console.log(markdownTable(["agent", "buffer", "lines a second", "share of a core", "MiB", "longest wait, s"], rows));
process.exit(0);
