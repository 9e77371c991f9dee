import { createReadStream } from "node:fs";
import { resolve } from "node:path";
import { emptyElement } from "../../../config/element.js";
import { readSystem } from "../../../config/system.js";
import { type Configuration, readConfiguration } from "../../../daemon/configuration.js";
import { openPluginFolders } from "../../../daemon/plugin-folders.js";
import { BatchBuilder } from "../../../event/builder.js";
import { toJson } from "../../../event/codec/pack-to-json.js";
import { decodeText } from "../../../event/codec/utf8.js";
import { messageOf } from "../../../log/errors.js";
import type { Sample } from "../../../plugin/define.js";
import { defineCommand, JSON_FLAG, UsageError } from "../command.js";
import { CONFIG_FLAGS, daemonOptionsOf } from "../config-flags.js";
import { printable, type Terminal } from "../terminal.js";
import { eventData, eventLine } from "../trial/events.js";
import { allStops } from "../trial/plugins.js";
import { Rehearsal } from "../trial/rehearsal.js";
import { counted } from "../wording.js";
import { explaining } from "./explain.js";
import { linesOf } from "./lines.js";
import { chooseSubject, describedSubject, LINE_FIELD, rootAround } from "./subject.js";

/** The tag where the plugin has none to give. It is not shown. */
const NO_TAG = "";

const throughFilter = (rehearsal: Rehearsal): Sample => ({
  take(line) {
    const into = new BatchBuilder();
    into.add({ [LINE_FIELD]: typeof line === "string" ? line : decodeText(line, 0, line.length) });
    rehearsal.emit(into.finish(NO_TAG));
    return false;
  },
  end() {},
});

/** Prints what became of each line, or of each run of lines that were joined. */
class Report {
  events = 0;
  misses = 0;
  /** Why parsers did not match, since the last line. */
  readonly reasons: (() => string)[] = [];

  constructor(
    private readonly terminal: Terminal,
    private readonly json: boolean,
  ) {}

  /** Gives whether there was anything to print. */
  print({ arrivals, failures, drops, warnings }: Rehearsal, line: number, lastLine: number): boolean {
    const { terminal, json } = this;
    const place = terminal.paint("dim", `${line === lastLine ? line : `${line}-${lastLine}`}:`);
    const errors = [
      ...failures
        .splice(0)
        .map(({ error }) => (error.startsWith("pattern not matched") && this.explanation()) || error),
      ...drops.splice(0).map(({ error, message }) => (error ? messageOf(error) : this.explanation() || message)),
    ];
    const events = arrivals.splice(0);
    for (const event of events) {
      const data = { line, last_line: lastLine, ...eventData(event), tag: event.tag || null };
      terminal.print(json ? toJson(data) : `${place} ${eventLine(event)}`);
    }
    for (const error of errors) {
      const text = `${place} ${terminal.paint("red", "no event:")} ${printable(error)}`;
      terminal.print(json ? toJson({ line, last_line: lastLine, error }) : text);
    }
    this.reasons.length = warnings.length = 0;
    this.events += events.length;
    this.misses += errors.length;
    return events.length + errors.length > 0;
  }

  private explanation(): string {
    return this.reasons.map((reason) => reason()).join("; ");
  }
}

async function defaultConfiguration(): Promise<Pick<Configuration, "root" | "system">> {
  const root = emptyElement("ROOT", { file: "", line: 0 });
  return { root, system: await readSystem(root, false, () => {}) };
}

export default defineCommand({
  operands: "[LINE...]",
  about:
    "Tries the parser of a source or of a parser filter on lines, and shows each event or why there is none.\n" +
    "The lines are the arguments, a file, or standard input.",
  flags: {
    source: { short: "s", value: "NAME", doc: "the source or filter: its @id, its @type, or its FILE:LINE" },
    file: { short: "f", value: "PATH", doc: "read the lines from this file" },
    path: { value: "PATH", doc: "for tail: the path that gives the tag and path_key (default: that of --file)" },
    parser: { value: "TYPE", doc: "try this parser, or a /regexp/, without a configuration" },
    set: { value: "NAME=VALUE", repeated: true, doc: "a parameter for --parser" },
    json: { ...JSON_FLAG.json, doc: "print a line of JSON for each result" },
    ...CONFIG_FLAGS,
  },
  examples: [
    "fluentd-ts parse -c fluent.conf --source nginx --file access.log",
    "fluentd-ts parse --parser '/^(?<level>\\w+): (?<message>.*)$/' 'warn: disk is full'",
  ],
  async run({ flags, operands, terminal }) {
    if (flags.file !== undefined && operands.length > 0) throw new UsageError("give lines or --file, not both");
    if (flags.parser === undefined ? flags.set.length > 0 : flags.source !== undefined) {
      throw new UsageError("--set goes with --parser, and --source with a configuration");
    }
    const options = daemonOptionsOf(flags);
    const configuration = await (flags.parser === undefined ? readConfiguration(options, 0) : defaultConfiguration());
    const subject =
      flags.parser === undefined
        ? chooseSubject(allStops(configuration), flags.source)
        : describedSubject(flags.parser, flags.set);
    const alone = { root: rootAround(subject, configuration.root), system: { ...configuration.system, workers: 1 } };
    const report = new Report(terminal, flags.json);
    const rehearsal = new Rehearsal(alone, openPluginFolders(options.pluginFolders), {
      workerId: 0,
      source: subject.name === "source" ? allStops(alone)[0].node.id : undefined,
      sampling: { path: flags.path ?? (flags.file && resolve(flags.file)), tag: NO_TAG },
      parser: (definition) => explaining(definition, (reason) => report.reasons.push(reason)),
    });
    await rehearsal.start();
    for (const warning of rehearsal.warnings.splice(0)) {
      if (warning.includes("<parse>")) terminal.remark(`warning: ${warning}`);
    }

    const sample = subject.name === "source" ? rehearsal.sample : throughFilter(rehearsal);
    const given = operands.flatMap((text) => text.split("\n"));
    const lines =
      given.length > 0 ? given : linesOf(flags.file === undefined ? process.stdin : createReadStream(flags.file));
    let number = 0;
    let first = 1;
    for await (const line of lines) {
      number++;
      const holding = sample.take(line);
      // A line that is held back while an event comes out has begun the next one.
      const last = holding && first < number ? number - 1 : number;
      if (report.print(rehearsal, first, last) || !holding) first = last + 1;
      if (number % 256 === 0) await terminal.drained();
    }
    sample.end();
    report.print(rehearsal, Math.min(first, number), number);
    await rehearsal.finish();
    if (number === 0) throw new Error("there are no lines to parse");
    if (!flags.json)
      terminal.remark(`${counted(number, "line")}: ${counted(report.events, "event")}, ${report.misses} not parsed`);
    return report.misses > 0 || report.events === 0 ? 1 : 0;
  },
});
