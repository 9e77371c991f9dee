// Checks an agent against recorded Fluentd behaviour, or records that behaviour. See README.md.
import fs from "node:fs";
import path from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { gainedEntries, readPending } from "./pending.js";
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
    pending: { type: "string" },
    "check-history": { type: "boolean" },
  },
});
if ((options.record && !options.agent) || !/^[1-9]\d*$/.test(options.jobs)) {
  console.error(
    "usage: run.js [--agent CMD [--record]] [--log] [--quiet] [--jobs N] [--pending FILE] [CASE_OR_FOLDER...]",
  );
  console.error("       run.js --check-history");
  process.exit(2);
}

const pendingFile = path.resolve(options.pending ?? here("pending.txt"));
if (options["check-history"]) {
  const gained = gainedEntries(pendingFile);
  console.log(gained.join("\n") || "the list of pending cases gained no entry");
  process.exit(gained.length > 0 ? 1 : 0);
}

const agent = options.agent ?? `"${process.execPath}" "${here("../../dist/src/cli/fluentd-ts.js")}"`;
// The project's list is about the built command, not about another agent.
const listed = options.agent && !options.pending ? [] : readPending(pendingFile);
const pending = new Set(listed.map((entry) => path.resolve(pendingFile, "../cases", entry)));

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
  // A recording counts only when a second run gives the same transcript.
  const expected = options.record ? (await playCase(sections, agent)).transcript : (sections.get("expected") ?? "");
  if (transcript !== expected) return difference(expected, transcript);
  if (!options.record) return undefined;
  if (/^(gave up|never ran|\w+ failed:)/m.test(transcript)) return transcript;
  fs.writeFileSync(file, `${text.split(/^-- expected --\n/m)[0]}-- expected --\n${transcript}`);
}

const files = (positionals.length > 0 ? positionals : [here("cases")]).flatMap(casesIn);
const counts = { passed: 0, pending: 0, surprises: 0 };

function surprise(message) {
  counts.surprises++;
  console.log(message);
}

async function work(queue) {
  for (const file of queue) {
    const failure = await failureOf(file).catch((error) => `  ${error}`);
    const isPending = pending.has(path.resolve(file));
    const name = path.relative(".", file);
    if (failure === undefined) {
      counts.passed++;
      if (isPending) surprise(`PASSES ${name}: take it off ${path.basename(pendingFile)}`);
    } else if (isPending) {
      counts.pending++;
      if (positionals.includes(file)) console.log(`PENDING ${name}\n${failure}`);
    } else surprise(options.quiet ? `FAIL ${name}` : `FAIL ${name}\n${failure}`);
  }
}

for (const file of pending) if (!fs.existsSync(file)) surprise(`NO SUCH CASE ${file}, though it is listed as pending`);
const queue = files.values();
await Promise.all(Array.from({ length: Number(options.jobs) }, () => work(queue)));
if (counts.pending > 0) console.log(`${counts.pending} of the failed cases are listed as pending`);
console.log(`${counts.passed} passed, ${files.length - counts.passed} failed`);
process.exit(files.length > 0 && counts.surprises === 0 ? 0 : 1);
