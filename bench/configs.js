#!/usr/bin/env node
// Prints the configurations of the workloads as Markdown. Usage: node bench/configs.js [WORKLOAD...]
import { FLUENT_BIT_STYLE, FLUENTD_STYLE } from "./harness/contenders.js";
import { WORKLOADS, workloadNamed } from "./workloads/index.js";
import { FLUENT_BIT_PARSERS } from "./workloads/parts.js";

const CONTEXT = { dir: "/bench", port: 24224, sink: 24225, api: 6443 };

function indented(config) {
  let depth = 0;
  return config.replace(/^.+$/gm, (line) => {
    if (line.startsWith("</")) depth--;
    return "  ".repeat(/^<[^/]/.test(line) ? depth++ : depth) + line;
  });
}

const show = (title, text) => console.log(`${title}\n\n\`\`\`\n${text}\`\`\`\n`);

console.log(
  "# The benchmark's configurations\n\nWritten by `node bench/configs.js`. See [Performance](performance.md).\n",
);
for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(WORKLOADS)) {
  const workload = workloadNamed(name);
  const gems = workload.gems ? ` (with ${workload.gems.join(" and ")})` : "";
  const { "agent.conf": config, "parsers.conf": _, ...files } = FLUENT_BIT_STYLE.files(workload, CONTEXT);
  console.log(`## ${name}\n`);
  show(`fluentd-ts and Fluentd${gems}:`, indented(FLUENTD_STYLE.files(workload, CONTEXT)["agent.conf"]));
  show("Fluent Bit:", config);
  for (const [file, text] of Object.entries(files)) show(`\`${file}\`:`, text);
}
console.log("## Fluent Bit's parsers\n");
show("`parsers.conf`:", FLUENT_BIT_PARSERS);
