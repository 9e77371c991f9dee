#!/usr/bin/env node
// Shows how cost grows: each dimension at its usual size and at ten times that, then the resume of a backlog on disk.
// Usage: scale.js [--agent CMD] [--events N] [--backlog GB] [--json] [DIMENSION... | backlog]
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { resumeBacklog } from "./scale/backlog.js";
import { DIMENSIONS } from "./scale/dimensions.js";
import { withRig } from "./scale/rig.js";

const BUILT = fileURLToPath(new URL("../dist/src/cli/fluentd-ts.js", import.meta.url));
const { values: options, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    agent: { type: "string", default: `${process.execPath} ${BUILT}` },
    events: { type: "string", default: "2000000" },
    backlog: { type: "string", default: "10" },
    json: { type: "boolean" },
  },
});
const known = [...Object.keys(DIMENSIONS), "backlog"];
const names = positionals.length > 0 ? positionals : known;
for (const name of names) if (!known.includes(name)) throw new Error(`no dimension ${name}; there are ${known}`);
for (const name of ["events", "backlog"]) {
  if (!(Number(options[name]) > 0)) throw new Error(`--${name} needs a positive number`);
}

const measure = (dimension, size) =>
  withRig(options.agent, async (rig) => {
    await rig.launch(dimension.configure(rig, size));
    const idle = rig.cpuSeconds();
    const events = await dimension.feed(rig, size, Number(options.events));
    await rig.delivered(events);
    return { events, micros: ((rig.cpuSeconds() - idle) * 1e6) / events, peak: rig.peakMiB() };
  });

const rounded = (number, digits) => Number(number.toFixed(digits));

const report = { growth: [] };
for (const name of names.filter((name) => name !== "backlog")) {
  console.error(name);
  const { usual } = DIMENSIONS[name];
  const small = await measure(DIMENSIONS[name], usual);
  const large = await measure(DIMENSIONS[name], 10 * usual);
  report.growth.push({
    dimension: name,
    usual,
    cpuMicrosPerEvent: rounded(small.micros, 2),
    atTenTimes: rounded(large.micros, 2),
    cpuRatio: rounded(large.micros / small.micros, 2),
    peakMiB: Math.round(small.peak),
    peakAtTenTimes: Math.round(large.peak),
    memoryRatio: rounded(large.peak / small.peak, 2),
  });
}
if (names.includes("backlog")) {
  console.error("backlog");
  report.backlog = await withRig(options.agent, (rig) => resumeBacklog(rig, Number(options.backlog) * 1e9));
}
if (options.json) console.log(JSON.stringify(report));
else
  for (const rows of [report.growth, report.backlog ? [report.backlog] : []]) if (rows.length > 0) console.table(rows);
process.exit(0);
