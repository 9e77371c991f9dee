import { didYouMean } from "../../../config/suggest.js";
import { describePosition } from "../../../log/errors.js";
import { defineCommand, JSON_FLAG, UsageError } from "../command.js";
import { CONFIG_FLAGS, daemonOptionsOf } from "../config-flags.js";
import { printable, type Style, type Terminal } from "../terminal.js";
import { counted } from "../wording.js";
import { KINDS, SEVERITIES, type Severity } from "./codes.js";
import { type Examination, examine } from "./examine.js";
import type { Finding } from "./findings.js";
import type { SourceLines } from "./source-lines.js";

const COLOURS: Record<Severity, Style> = { error: "red", warning: "yellow", note: "cyan" };
const MOST_PLACES = 8;

/** The gravest come last, since that is what stays on the screen. */
function sorted({ findings, lines }: Examination): Finding[] {
  const files = new Map(lines.names.map((name, index) => [name, index]));
  const fileOrder = ({ position }: Finding): number => files.get(position.file) ?? -1;
  return findings.toSorted(
    (a, b) =>
      SEVERITIES.indexOf(b.severity) - SEVERITIES.indexOf(a.severity) ||
      fileOrder(a) - fileOrder(b) ||
      a.position.line - b.position.line,
  );
}

/** A note that holds in several places is printed once. */
function grouped(findings: readonly Finding[]): Finding[][] {
  const groups = new Map<unknown, Finding[]>();
  for (const finding of findings) {
    const key = finding.severity === "note" ? finding.message : finding;
    if (!groups.get(key)?.push(finding)) groups.set(key, [finding]);
  }
  return [...groups.values()];
}

function print([finding, ...others]: Finding[], lines: SourceLines, terminal: Terminal): void {
  const { severity, code, position, message, fix } = finding;
  const place = terminal.paint("bold", printable(describePosition(position)));
  const text = [`${place}: ${terminal.paint(COLOURS[severity], `${severity}[${code}]`)}: ${printable(message)}`];
  const source = lines.of(finding);
  if (source !== undefined)
    text.push(`${terminal.paint("dim", `${String(position.line).padStart(6)} |`)} ${printable(source)}`);
  const places = others.slice(0, MOST_PLACES).map((other) => printable(describePosition(other.position)));
  if (others.length > MOST_PLACES) places.push(`${others.length - MOST_PLACES} more`);
  if (places.length > 0) text.push(`${terminal.paint("dim", "  also |")} ${places.join(", ")}`);
  text.push(`${terminal.paint("dim", "    do |")} ${fix}`, "");
  terminal.print(text.join("\n"));
}

function readCodes(lists: readonly string[]): string[] {
  const codes = lists.flatMap((list) => list.split(","));
  const unknown = codes.find((code) => !Object.hasOwn(KINDS, code));
  if (unknown !== undefined)
    throw new UsageError(`--ignore: there is no code "${unknown}".${didYouMean(unknown, Object.keys(KINDS))}`);
  return codes;
}

export default defineCommand({
  about: [
    "Lists all problems of a configuration. It opens no socket, takes no lock and writes nothing.",
    "An error stops a start; a warning is a likely mistake; a note is worth knowing, such as a difference from Fluentd.",
  ].join("\n"),
  flags: {
    quiet: { short: "q", doc: "leave out the notes" },
    ignore: { value: "CODE,...", repeated: true, doc: "leave out the findings with these codes" },
    "fail-on": {
      value: "SEVERITY",
      default: "warning",
      choices: SEVERITIES,
      doc: "the least that makes the exit status 1",
    },
    external: { doc: "run the commands in #{...}, fetch http includes and look up names, as a start does" },
    ...JSON_FLAG,
    ...CONFIG_FLAGS,
  },
  examples: [
    "fluentd-ts check -c /etc/fluent/fluent.conf",
    "fluentd-ts check -c fluent.conf -q --ignore data-loss --json",
  ],
  endsAtOnce: true,
  async run({ flags, terminal }) {
    const ignored = readCodes(flags.ignore);
    const examination = await examine(daemonOptionsOf(flags), flags.external);
    const { lines, routingChecked } = examination;
    const findings = sorted(examination).filter(({ code }) => !ignored.includes(code));
    const shown = findings.filter(({ severity }) => !flags.quiet || severity !== "note");
    const counts = SEVERITIES.map((wanted) => findings.filter(({ severity }) => severity === wanted).length);
    if (flags.json) {
      const [errors, warnings, notes] = counts;
      const data = shown.map((finding) => {
        const { position, ...rest } = finding;
        return { ...position, source: lines.of(finding), ...rest };
      });
      terminal.json({ errors, warnings, notes, routingChecked, findings: data });
    } else {
      for (const group of grouped(shown)) print(group, lines, terminal);
      if (!routingChecked)
        terminal.print("Routing was not checked, since a part of the configuration could not be read.");
      const totals = SEVERITIES.map((severity, at) => counted(counts[at], severity));
      terminal.print(`${printable(flags.config)}: ${totals.join(", ")}`);
    }
    const failing = counts.slice(0, SEVERITIES.indexOf(flags["fail-on"] as Severity) + 1);
    return failing.some((count) => count > 0) ? 1 : 0;
  },
});
