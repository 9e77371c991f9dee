// A status as lines of at most a given width.
import { calmWords, filesOf, headline, lagOf, nextAttempt } from "../../../admin/shared/figures.js";
import { droppedBy, type Plugin, type Status, severityOf } from "../../../admin/shared/status.js";
import { amount, bytes, duration, percent, rate } from "../../../admin/shared/units.js";
import { printable, type Style } from "../terminal.js";

export interface Line {
  readonly text: string;
  readonly style?: Style;
}

export interface View {
  readonly summary: Line[];
  readonly problems: Line[];
  readonly heading: Line;
  readonly rows: Line[];
}

interface Column {
  readonly title: string;
  readonly left?: true;
  cell(plugin: Plugin, now: number): string | false | undefined;
}

const COLUMNS: readonly Column[] = [
  { title: "PLUGIN", left: true, cell: ({ name }) => name },
  { title: "KIND", left: true, cell: ({ kind, role }) => role ?? kind },
  { title: "TYPE", left: true, cell: ({ type }) => type },
  { title: "IN", cell: ({ kind, role, rateIn }) => kind !== "input" && role !== "secondary" && rate(rateIn) },
  { title: "OUT", cell: ({ kind, rateOut }) => (kind === "input" || kind === "filter") && rate(rateOut) },
  { title: "BUFFER", cell: ({ buffer }) => buffer && bytes(buffer.bytes) },
  { title: "FULL", cell: ({ buffer }) => buffer && (buffer.full ? "full" : percent(buffer.bytes / buffer.limit)) },
  { title: "QUEUE", cell: ({ buffer }) => buffer && amount(buffer.queuedChunks) },
  { title: "OLDEST", cell: ({ buffer }) => buffer && buffer.bytes > 0 && duration(buffer.oldestAge) },
  { title: "LAG", cell: lagOf },
  { title: "DROPPED", cell: (plugin) => droppedBy(plugin) > 0 && amount(droppedBy(plugin)) },
  { title: "RETRY", left: true, cell: ({ retry }, now) => retry && `#${retry.failures} ${nextAttempt(retry, now)}` },
];
/** In a narrow terminal, columns go in this order. */
const DISPENSABLE = ["TYPE", "OLDEST", "QUEUE", "KIND", "RETRY", "FULL", "OUT"];
const KIND_ORDER = ["input", "filter", "output", "router"];
const COLOURS = { error: "red", warning: "yellow" } as const;
const WIDEST_CELL = 32;
const SHOWN_FILES = 10;

const plain = (text: string): string => printable(text).replaceAll("\t", " ");
const cut = (text: string, width: number): string => (text.length > width ? `${text.slice(0, width - 1)}…` : text);

export function wrap(text: string, width: number, indent: string, style?: Style): Line[] {
  const room = Math.max(Math.min(width - indent.length, 10_000), 1);
  const pieces = plain(text).match(new RegExp(`\\S.{0,${room - 1}}(?= |$)|\\S{1,${room}}`, "gu")) ?? [];
  return pieces.map((piece) => ({ text: indent + piece, style }));
}

function table(plugins: readonly Plugin[], now: number, width: number): string[] {
  let columns = COLUMNS.map(({ title, left, cell }) => {
    const texts = plugins.map((plugin) => plain(cell(plugin, now) || ""));
    const cells = [title, ...texts].map((text) => cut(text, width === Infinity ? width : WIDEST_CELL));
    return { title, left, cells, size: Math.max(...cells.map(({ length }) => length)), empty: !texts.some(Boolean) };
  }).filter(({ empty }) => !empty);
  for (const spare of DISPENSABLE) {
    if (columns.reduce((total, { size }) => total + size + 2, -2) <= width) break;
    columns = columns.filter(({ title }) => title !== spare);
  }
  return Array.from({ length: plugins.length + 1 }, (_, row) =>
    columns
      .map(({ left, cells, size }) => (left ? cells[row].padEnd(size) : cells[row].padStart(size)))
      .join("  ")
      .trimEnd(),
  );
}

function laggingFiles(status: Status, width: number): Line[] {
  const files = filesOf(status).filter(({ lag }) => lag > 0);
  if (files.length === 0) return [];
  const room = width - 11;
  // The end of a path is what tells it from the others.
  const ending = (path: string): string => (path.length > room ? `…${path.slice(1 - room)}` : path);
  const row = (lag: string, path: string): string => `${lag.padStart(9)}  ${ending(plain(path))}`;
  const rows = files.slice(0, SHOWN_FILES).map(({ lag, path }) => ({ text: row(bytes(lag), path) }));
  return [{ text: "" }, { text: row("UNREAD", "FILE"), style: "bold" }, ...rows];
}

function problemLines(status: Status, width: number): Line[] {
  if (status.problems.length === 0) return [{ text: `${calmWords(status)}.`, style: "green" }];
  return status.problems.flatMap(({ severity, title, error = "", notes }) => [
    ...wrap(`${severity}: ${title}`, width, "", COLOURS[severity]),
    ...wrap(error, width, "  ", "bold"),
    ...wrap(notes.join(" "), width, "  "),
  ]);
}

export function viewOf(status: Status, width: number): View {
  const { totals, time } = status;
  const rank = ({ name, kind }: Plugin): number => KIND_ORDER.indexOf(kind) - (severityOf(name, status) ? 10 : 0);
  const plugins = status.plugins
    .filter((plugin) => plugin.kind !== "label" && (plugin.kind !== "router" || droppedBy(plugin) > 0))
    .sort((a, b) => rank(a) - rank(b));
  const [heading, ...rows] = table(plugins, time, width);
  const styleOf = ({ name }: Plugin): Style | undefined => {
    const severity = severityOf(name, status);
    return severity && COLOURS[severity];
  };
  const figures = [
    `in ${rate(totals.rate)}`,
    `buffered ${bytes(totals.bufferedBytes)}`,
    `tail lag ${bytes(totals.tailLag)}`,
    `dropped ${amount(totals.dropped)}`,
  ];
  return {
    summary: [{ text: plain(`fluentd-ts ${headline(status)}`), style: "bold" }, { text: figures.join(" · ") }],
    problems: problemLines(status, width),
    heading: { text: heading, style: "bold" },
    rows: [...rows.map((text, index) => ({ text, style: styleOf(plugins[index]) })), ...laggingFiles(status, width)],
  };
}

export const fitted = (line: Line, width: number): Line => ({ ...line, text: cut(line.text, width) });
