import { toJson } from "../../../event/codec/pack-to-json.js";
import type { Encodable } from "../../../event/value.js";
import { messageOf } from "../../../log/errors.js";
import { defineCommand, JSON_FLAG } from "../command.js";
import { printable, type Terminal } from "../terminal.js";
import { counted, sizeText } from "../wording.js";
import type { Content } from "./content.js";
import type { StoredFile } from "./find.js";
import { following, inspectContent } from "./inspect.js";
import { ABOUT_PATHS, filesIn, keyText, OPERANDS, secondsText } from "./listing.js";
import { Progress } from "./progress.js";

type Row = Content & { readonly events: number | undefined };

const HEADINGS = ["STATE", "CREATED", "EVENTS", "SIZE", "CONTENT", "KEY", "FILE"];
const RIGHT_ALIGNED = [2, 3];

const rowOf = (file: StoredFile, count: boolean, progress: Progress): Promise<Row | undefined> =>
  following(file, async (content) => {
    const noted = content.commit?.count ?? content.meta?.count;
    if (noted !== undefined || !count || content.format === "opaque") return { ...content, events: noted };
    return { ...content, events: (await inspectContent(content, progress.advance)).reading?.count };
  });

function printTable(rows: readonly Row[], terminal: Terminal): void {
  const cells = rows.map(({ mark, kind, createdAt, events, size, format, compression, key, path }) => [
    mark ?? kind,
    secondsText(createdAt),
    String(events ?? "?"),
    sizeText(size),
    compression === "text" ? format : `${format}, ${compression}`,
    printable(keyText(key)) || "-",
    printable(path),
  ]);
  const widths = HEADINGS.map((heading, at) =>
    cells.reduce((most, row) => Math.max(most, row[at].length), heading.length),
  );
  const lineOf = (row: string[]): string =>
    row
      .map((cell, at) => (RIGHT_ALIGNED.includes(at) ? cell.padStart(widths[at]) : cell.padEnd(widths[at])))
      .join("  ")
      .trimEnd();
  if (rows.length > 0) terminal.print(terminal.paint("bold", lineOf(HEADINGS)));
  for (const row of cells) terminal.print(lineOf(row));
  const sum = (of: (row: Row) => number): number => rows.reduce((total, row) => total + of(row), 0);
  const uncounted = sum(({ events }) => Number(events === undefined));
  const events = counted(
    sum((row) => row.events ?? 0),
    "event",
  );
  const rest = uncounted > 0 ? `, and those of ${counted(uncounted, "file")} without a count` : "";
  terminal.print(`${counted(rows.length, "file")}, ${sizeText(sum(({ size }) => size))}, ${events}${rest}`);
}

const dataOf = ({ path, kind, mark, id, createdAt, size, events, format, compression, key }: Row): Encodable => ({
  path,
  state: kind,
  mark,
  id,
  created: secondsText(createdAt),
  size,
  events,
  content: format,
  compression,
  tag: key.tag,
  timekey: key.timekey,
  keys: key.variables,
});

export default defineCommand({
  operands: OPERANDS,
  about: `Lists stored chunks, oldest first. It changes nothing.\n${ABOUT_PATHS}`,
  flags: { count: { doc: "read the files that have no .meta, to count their events" }, ...JSON_FLAG },
  examples: ["fluentd-ts buffer ls /var/lib/fluentd"],
  async run({ flags, operands, terminal }) {
    const files = (await filesIn(operands, terminal)).filter(({ kind }) => kind !== "orphan");
    const progress = await Progress.over(files);
    const rows: Row[] = [];
    let status: 0 | 1 = 0;
    for (const file of files) {
      try {
        const row = await rowOf(file, flags.count, progress);
        if (row) rows.push(row);
      } catch (error) {
        progress.clear();
        terminal.remark(printable(`error: ${file.path}: ${messageOf(error)}`));
        status = 1;
      }
      progress.finish(file);
    }
    progress.clear();
    if (flags.json) terminal.print(toJson(rows.map(dataOf)));
    else printTable(rows, terminal);
    return status;
  },
});
