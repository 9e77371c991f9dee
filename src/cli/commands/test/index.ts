import fs from "node:fs/promises";
import { join } from "node:path";
import { glob } from "tinyglobby";
import { unlessMissing } from "../../../buffer/disk.js";
import { toJson } from "../../../event/codec/pack-to-json.js";
import type { Encodable } from "../../../event/value.js";
import { describePosition, messageOf } from "../../../log/errors.js";
import { defineCommand, JSON_FLAG } from "../command.js";
import { CONFIG_FLAGS, daemonOptionsOf } from "../config-flags.js";
import { printable, type Terminal } from "../terminal.js";
import { eventData, eventLine } from "../trial/events.js";
import { titleOf } from "../trial/plugins.js";
import { counted } from "../wording.js";
import { type Result, runFile } from "./run.js";

const TEST_FILES = "**/*.test.{yaml,yml}";

async function testFilesIn(place: string): Promise<string[]> {
  const stats = await unlessMissing(fs.stat(place));
  if (!stats) throw new Error(`${place} does not exist`);
  if (!stats.isDirectory()) return [place];
  const names = await glob(TEST_FILES, { cwd: place, ignore: ["**/node_modules"] });
  return names.sort().map((name) => join(place, name));
}

const passed = ({ mismatches }: Result): boolean => mismatches.length === 0;

function report(result: Result, verbose: boolean, terminal: Terminal): void {
  const { name, mismatches, arrivals, warnings } = result;
  const verdict = passed(result) ? terminal.paint("green", "ok  ") : terminal.paint("red", "FAIL");
  terminal.print(`${verdict} ${printable(name)} ${terminal.paint("dim", `(${printable(describePosition(result))})`)}`);
  if (passed(result) && !verbose) return;
  for (const mismatch of mismatches) {
    terminal.print(printable(`  ${describePosition(mismatch)}: ${mismatch.message}`));
    for (const line of mismatch.diff) {
      terminal.print(
        `    ${terminal.paint(line[0] === "-" ? "green" : line[0] === "+" ? "red" : "dim", printable(line))}`,
      );
    }
  }
  const counts = new Map<string, number>();
  for (const { output } of arrivals) counts.set(titleOf(output), (counts.get(titleOf(output)) ?? 0) + 1);
  const reached = Array.from(counts, ([title, count]) => `${count} at ${title}`).join(", ") || "none at any output";
  const details = verbose
    ? [
        ...arrivals.map((event) => `at ${titleOf(event.output)}: ${eventLine(event)}`),
        ...warnings.map((line) => `log: ${line}`),
      ]
    : [`events: ${reached}`];
  for (const line of details) terminal.print(terminal.paint("dim", printable(`  ${line}`)));
  terminal.print();
}

const dataOf = (result: Result): Encodable => ({
  name: result.name,
  file: result.file,
  line: result.line,
  passed: passed(result),
  mismatches: result.mismatches.map((mismatch) => ({ ...mismatch })),
  events: result.arrivals.map((event) => ({ output: titleOf(event.output), ...eventData(event) })),
  log: result.warnings,
});

export default defineCommand({
  operands: "[PATH...]",
  about:
    "Runs unit tests of a configuration: given lines or events, which events reach which output.\n" +
    "PATH is a test file, or a folder that is searched for *.test.yaml; the default is the current folder.",
  flags: {
    name: { short: "n", value: "TEXT", doc: "run only the tests with this in their name" },
    verbose: { short: "v", doc: "also show each event at each output, and the plugins' warnings" },
    ...JSON_FLAG,
    ...CONFIG_FLAGS,
    config: { short: "c", value: "PATH", doc: "the configuration, in place of the one that each test file names" },
  },
  examples: ["fluentd-ts test", "fluentd-ts test -c fluent.conf tests/nginx.test.yaml"],
  async run({ flags, operands, terminal }) {
    const places = operands.length > 0 ? operands : ["."];
    const files = new Set((await Promise.all(places.map(testFilesIn))).flat());
    const results: Result[] = [];
    const errors: string[] = [];
    const notes = new Set<string>();
    const run = {
      options: daemonOptionsOf({ ...flags, config: flags.config ?? "" }),
      configGiven: flags.config !== undefined,
      selects: ({ name }: { name: string }) => name.includes(flags.name ?? ""),
      note: (text: string) => notes.add(text),
    };
    for (const file of files) {
      try {
        for await (const result of runFile(file, run)) {
          results.push(result);
          if (!flags.json) report(result, flags.verbose, terminal);
        }
      } catch (error) {
        errors.push(messageOf(error).startsWith(file) ? messageOf(error) : `${file}: ${messageOf(error)}`);
      }
    }
    if (files.size === 0) errors.push(`there is no *.test.yaml in ${places.join(", ")}`);
    else if (results.length + errors.length === 0) errors.push(`no test has "${flags.name}" in its name`);
    const failed = results.filter((result) => !passed(result)).length;
    if (flags.json) {
      terminal.print(
        toJson({ passed: results.length - failed, failed, errors, notes: [...notes], tests: results.map(dataOf) }),
      );
    } else {
      for (const note of notes) terminal.print(printable(`note: ${note}`));
      for (const error of errors) terminal.remark(printable(`error: ${error}`));
      const unread = errors.length > 0 ? `, ${counted(errors.length, "file")} could not run` : "";
      if (results.length > 0) terminal.print(`${results.length - failed} passed, ${failed} failed${unread}`);
    }
    return failed + errors.length > 0 ? 1 : 0;
  },
});
