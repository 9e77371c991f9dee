import type { ChunkKey } from "../../../../buffer/chunk.js";
import { readConfiguration } from "../../../../daemon/configuration.js";
import { openPluginFolders } from "../../../../daemon/plugin-folders.js";
import { exitOnSignals, handleSignals } from "../../../../daemon/signals.js";
import { defineCommand, type FlagValues, JSON_FLAG, UsageError } from "../../command.js";
import { CONFIG_FLAGS, daemonOptionsOf } from "../../config-flags.js";
import { printable, type Terminal } from "../../terminal.js";
import { readTime } from "../../trial/events.js";
import { pairsOf } from "../../trial/pairs.js";
import { counted } from "../../wording.js";
import type { StoredFile } from "../find.js";
import { ABOUT_PATHS, filesIn, OPERANDS } from "../listing.js";
import { Progress } from "../progress.js";
import { Exclusion } from "./exclusion.js";
import { type Report, Session } from "./session.js";

const FLAGS = {
  output: { short: "o", value: "NAME", doc: "the output, if the folder does not tell: its @id, @type or FILE:LINE" },
  "dry-run": { doc: "check the files and say what would be sent where" },
  remove: { doc: "delete a delivered file, instead of renaming it to *.replayed" },
  again: { doc: "also send the files that an earlier replay has marked" },
  salvage: { doc: "send the whole records of damaged files" },
  tag: { value: "TAG", doc: "the tag, for files that do not record it" },
  time: { value: "TIME", doc: "a time in the time slice, for formatted files that do not record it" },
  key: { value: "NAME=VALUE", repeated: true, doc: "a chunk key, for formatted files that do not record it" },
  retries: { value: "N", default: "3", doc: "how often a failed delivery is tried again" },
  ...JSON_FLAG,
  ...CONFIG_FLAGS,
} as const;

function keyOf({ tag, time, key }: FlagValues<typeof FLAGS>): ChunkKey {
  const timekey = time === undefined ? undefined : readTime(time)?.seconds;
  if (time !== undefined && timekey === undefined)
    throw new UsageError(`--time ${time}: expected 2026-01-31T12:00:00Z`);
  return { tag, timekey, variables: pairsOf("--key", key) };
}

/** The first signal ends the delivery under way; a second one ends the process. */
function interruption(): AbortSignal {
  const controller = new AbortController();
  const stop = (): void => {
    exitOnSignals();
    controller.abort(new Error("interrupted"));
  };
  handleSignals({ SIGINT: stop, SIGTERM: stop, SIGHUP: stop, SIGQUIT: stop });
  return controller.signal;
}

/** Copies of one chunk are marked one right after the other, so that no outage comes between them. */
function withTwinsAdjacent(files: readonly StoredFile[]): StoredFile[] {
  const copies = new Map<string, StoredFile[]>();
  for (const file of files) copies.set(file.id ?? file.path, [...(copies.get(file.id ?? file.path) ?? []), file]);
  return [...copies.values()].flat();
}

const isDone = ({ reason }: Report): boolean => reason === undefined;

function lineOf(report: Report, terminal: Terminal): string {
  const { result, path, events, chunks, output, reason } = report;
  const sent = events > 0 ? `${counted(events, "event")} in ${counted(chunks, "chunk")} to ${output}` : undefined;
  const details = [sent, reason].filter(Boolean).join("; ");
  return `${terminal.paint(isDone(report) ? "green" : "red", result)} ${printable(details ? `${path}: ${details}` : path)}`;
}

export default defineCommand({
  operands: OPERANDS,
  about: `Delivers stored chunks with the output that they came from. The daemon may keep running.\n${ABOUT_PATHS}`,
  flags: FLAGS,
  examples: [
    "fluentd-ts buffer replay -c fluent.conf /var/lib/fluentd/backup",
    "fluentd-ts buffer replay -c fluent.conf --output api --tag app.web --dry-run /mnt/old/failed",
  ],
  async run({ flags, operands, terminal }) {
    if (!/^\d+$/.test(flags.retries)) throw new UsageError(`--retries ${flags.retries}: expected a whole number`);
    const key = keyOf(flags);
    const dryRun = flags["dry-run"];
    const found = (await filesIn(operands, terminal)).filter(({ kind }) => kind !== "orphan");
    const files = withTwinsAdjacent(found.filter(({ mark }) => flags.again || !mark));
    const options = daemonOptionsOf(flags);
    const progress = await Progress.over(files);
    const signal = interruption();
    const warn = (line: string): void => {
      progress.clear();
      terminal.remark(`warning: ${line}`);
    };
    const write = (bytes: Uint8Array): Promise<void> =>
      new Promise((written) => process.stdout.write(bytes, () => written()));
    const session = new Session(await readConfiguration(options, 0), {
      ...{ options, key, dryRun, signal, output: flags.output, salvage: flags.salvage, remove: flags.remove },
      pluginFolders: openPluginFolders(options.pluginFolders),
      retries: Number(flags.retries),
      listener: { warn, write },
      advance: progress.advance,
    });
    const exclusion = new Exclusion();
    const reports: Report[] = [];
    try {
      await exclusion.claim(files, dryRun);
      for (const file of flags.again ? [] : found) await session.remember(file);
      for (const file of files) {
        if (signal.aborted) break;
        const report = await session.replay(file, exclusion.holders.get(file.path));
        reports.push(report);
        progress.clear();
        if (!flags.json) terminal.print(lineOf(report, terminal));
        progress.finish(file);
      }
    } finally {
      progress.clear();
      await session.close().finally(() => exclusion.release());
    }
    const events = reports.reduce((sum, report) => sum + report.events, 0);
    const done = reports.filter(isDone).length;
    const totals = { events, done, unfinished: files.length - done, marked_earlier: found.length - files.length };
    const summary = [
      `${counted(events, "event")} ${dryRun ? "would be" : events === 1 ? "was" : "were"} delivered: ${counted(done, "file")} done`,
      ...(totals.unfinished > 0 ? [`${totals.unfinished} not`] : []),
      ...(totals.marked_earlier > 0 ? [`${totals.marked_earlier} marked by an earlier replay`] : []),
    ];
    if (flags.json) terminal.json({ dry_run: dryRun, ...totals, files: reports });
    else terminal.print(summary.join(", "));
    return totals.unfinished > 0 ? 1 : 0;
  },
});
