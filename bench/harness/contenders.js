// The programs that are compared. Each is started as `COMMAND -c FILE`, and writes its own files for a workload.
import { execSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { sleep, until } from "../../test/support/agent.js";
import { BULK } from "../workloads/bulk.js";
import { FLUENT_BIT_PARSERS } from "../workloads/parts.js";
import { FEEDS } from "./feeds.js";

const here = (name) => fileURLToPath(new URL(name, import.meta.url));
const BUILT = here("../../dist/src/cli/fluentd-ts.js");
const text = { type: "string" };

/** The flags that choose contenders, for `parseArgs`. */
export const CONTENDER_FLAGS = {
  agent: { ...text, default: `${process.execPath} ${BUILT}` },
  node: text,
  workers: text,
  floor: { type: "boolean" },
  "fluent-bit": text,
  fluentd: text,
};

const saysRunning = (times) => (agent) =>
  until(() => agent.exited || agent.output.split("worker is now running").length > times, 60_000, 2);

export const FLUENTD_STYLE = {
  takes: () => true,
  files: (workload, context) => ({ "agent.conf": workload.fluentd(context) }),
  started: saysRunning(1),
};

export const FLUENT_BIT_STYLE = {
  takes: () => true,
  files: (workload, context) => ({
    "agent.conf": workload.fluentBit(context),
    "parsers.conf": FLUENT_BIT_PARSERS,
    ...workload.files,
  }),
  // At the level "warn" it says nothing.
  started: () => sleep(700),
};

const withWorkers = (count) => ({
  takes: (workload) => FEEDS[workload.from].spreads,
  files: (workload, context) => ({
    "agent.conf": `<system>\nworkers ${count}\n</system>\n${workload.fluentd(context)}`,
  }),
  started: saysRunning(count),
});

const FLOOR_STYLE = {
  takes: (workload) => Object.values(BULK).includes(workload),
  files: ({ from, to }, context) => ({ "agent.conf": JSON.stringify({ from, to, ...context }) }),
  started: saysRunning(1),
};

const versionOf = (command) => /\d+\.\d+\.\d+/.exec(execSync(`${command} --version`))[0];

export function contendersOf({ agent, node, workers, floor, fluentd, "fluent-bit": fluentBit }) {
  const contender = (name, label, command, style) => ({ name, label, command, ...style });
  return [
    agent && contender("agent", `fluentd-ts, Node ${process.versions.node}`, agent, FLUENTD_STYLE),
    node && contender("node", `fluentd-ts, Node ${versionOf(node)}`, `${node} ${BUILT}`, FLUENTD_STYLE),
    workers && contender("workers", `fluentd-ts, workers ${workers}`, agent, withWorkers(Number(workers))),
    floor && contender("floor", "floor", `${process.execPath} ${here("../floor.js")}`, FLOOR_STYLE),
    fluentBit && contender("fluent-bit", `Fluent Bit ${versionOf(fluentBit)}`, fluentBit, FLUENT_BIT_STYLE),
    fluentd && contender("fluentd", `Fluentd ${versionOf(fluentd)}`, fluentd, FLUENTD_STYLE),
  ].filter(Boolean);
}
