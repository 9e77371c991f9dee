// Checks an agent against recorded Fluentd behaviour, or records that behaviour. See README.md.
import fs from "node:fs";
import path from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { playCase } from "./play.js";

const here = (name) => fileURLToPath(new URL(name, import.meta.url));

const { values: options, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    agent: { type: "string" },
    record: { type: "boolean" },
    log: { type: "boolean" },
    quiet: { type: "boolean" },
    jobs: { type: "string", default: "3" },
  },
});
if ((options.record && !options.agent) || !/^[1-9]\d*$/.test(options.jobs)) {
  console.error("usage: run.js [--agent CMD [--record]] [--log] [--quiet] [--jobs N] [CASE_OR_FOLDER...]");
  process.exit(2);
}

const agent = options.agent ?? `"${process.execPath}" "${here("../../dist/src/cli/fluentd-ts.js")}"`;

function casesIn(place) {
  if (!fs.statSync(place).isDirectory()) return [place];
  const names = fs.readdirSync(place, { recursive: true }).filter((name) => name.endsWith(".case"));
  return names.sort().map((name) => path.join(place, name));
}

function sectionsOf(text) {
  const [, ...parts] = text.split(/^-- (.+) --\n/m);
  return new Map(parts.flatMap((part, i) => (i % 2 ? [] : [[part, parts[i + 1]]])));
}

function difference(expected, actual) {
  const [want, got] = [expected.split("\n"), actual.split("\n")];
  return Array.from({ length: Math.max(want.length, got.length) }, (_, i) => i)
    .filter((i) => want[i] !== got[i])
    .slice(0, 6)
    .map((i) => `  line ${i + 1}\n    want ${want[i] ?? "(nothing)"}\n    got  ${got[i] ?? "(nothing)"}`)
    .join("\n");
}

/** What is wrong with a case, or undefined when it passes. */
async function failureOf(file) {
  const text = fs.readFileSync(file, "utf8");
  const sections = sectionsOf(text);
  const { transcript, log } = await playCase(sections, agent);
  if (options.log) console.log(log);
  const departs = !options.agent && sections.has("departure");
  if (departs) console.log(`${path.relative(".", file)} is held to its departure from Fluentd, not to the recording`);
  const recorded = sections.get(departs ? "departure" : "expected") ?? "";
  // A recording counts only when a second run gives the same transcript.
  const expected = options.record ? (await playCase(sections, agent)).transcript : recorded;
  if (transcript !== expected) return difference(expected, transcript);
  if (!options.record) return undefined;
  if (/^(gave up|never ran|\w+ failed:)/m.test(transcript)) return transcript;
  fs.writeFileSync(file, `${text.split(/^-- expected --\n/m)[0]}-- expected --\n${transcript}`);
}

const files = (positionals.length > 0 ? positionals : [here("cases")]).flatMap(casesIn);
let failed = 0;

async function work(queue) {
  for (const file of queue) {
    const failure = await failureOf(file).catch((error) => `  ${error}`);
    if (failure === undefined) continue;
    failed++;
    console.log(`FAIL ${path.relative(".", file)}${options.quiet ? "" : `\n${failure}`}`);
  }
}

const queue = files.values();
await Promise.all(Array.from({ length: Number(options.jobs) }, () => work(queue)));
console.log(`${files.length - failed} passed, ${failed} failed`);
process.exit(files.length > 0 && failed === 0 ? 0 : 1);
