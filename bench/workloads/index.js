// A workload has:
//   input, from, to     the kind of events (inputs.js), how they are fed (feeds.js) and where they arrive (sinks.js)
//   fluentd, fluentBit  the same pipeline in both configuration languages
//   files               more files that Fluent Bit's configuration names
//   proofs              patterns that show the work done, each with how often it occurs in the event of a given number
//   share               the part of --events that it sends, where a peer would otherwise take minutes
//   gems                the plugins that Fluentd needs for it
import { BULK } from "./bulk.js";
import { EVERYDAY } from "./everyday.js";

export const WORKLOADS = { ...BULK, ...EVERYDAY };

export function workloadNamed(name) {
  if (!WORKLOADS[name]) throw new Error(`no workload ${name}; there are ${Object.keys(WORKLOADS).join(", ")}`);
  return WORKLOADS[name];
}
