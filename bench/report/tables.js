// The results as Markdown. A dash stands for a contender that did not run a workload.
import { figure, markdownTable } from "./markdown.js";

const AGENTS = ["agent", "node", "fluent-bit", "fluentd"];

const cell = (row, show) => (row ? (row.failed ? "failed" : show(row)) : "–");
const ratio = (row, other, key, show) => cell(row, () => cell(other, () => show(row[key] / other[key])));
const times = (n) => n.toFixed(1);
const percent = (n) => `${Math.round(100 * n)}%`;

/** `workloads` has, for each, its `name`, `events`, `rate` when paced, and a row of medians by contender. */
export function tables(workloads, labels) {
  const agents = AGENTS.filter((name) => labels[name]);
  const byAgent = (show) => agents.map((name) => [labels[name], (w) => cell(w[name], show)]);
  const against = (name, title, key, show) => labels[name] && [title, (w) => ratio(w.agent, w[name], key, show)];
  const table = (title, rows, columns) => {
    const shown = columns.filter(Boolean);
    const body = rows.map((w) => [w.name, ...shown.map(([, of]) => of(w))]);
    return rows.length > 0 && `### ${title}\n\n${markdownTable(["workload", ...shown.map(([head]) => head)], body)}`;
  };
  const paced = workloads.filter((w) => w.rate).map((w) => `\n${w.name} is fed ${figure(w.rate)} events a second.\n`);
  const spread = workloads.filter((w) => w.workers);
  const gain = (key) => (w) => ratio(w.workers, w.agent, key, times);
  return [
    table("Events per CPU second", workloads, [
      [
        "events",
        (w) => figure(w.events) + (w.fluentd?.events < w.events ? ` (Fluentd ${figure(w.fluentd.events)})` : ""),
      ],
      ...byAgent((row) => figure(row.perCpuSecond)),
      against("fluent-bit", "times Fluent Bit", "perCpuSecond", times),
      against("fluentd", "times Fluentd", "perCpuSecond", times),
      against("floor", "share of the floor", "perCpuSecond", percent),
    ]),
    table("Events per second by the clock", workloads, [
      ...byAgent((row) => figure(row.perSecond)),
      against("fluent-bit", "times Fluent Bit", "perSecond", times),
    ]) + paced.join(""),
    table(
      "Resident MiB, idle / peak",
      workloads,
      byAgent((row) => `${row.idleMiB} / ${row.peakMiB}`),
    ),
    table(`${labels.workers}, against one worker`, spread, [
      ["events per second", (w) => cell(w.workers, (row) => figure(row.perSecond))],
      ["times one worker", gain("perSecond")],
      ["events per CPU second", (w) => cell(w.workers, (row) => figure(row.perCpuSecond))],
      ["times one worker", gain("perCpuSecond")],
      ["peak MiB", (w) => cell(w.workers, (row) => row.peakMiB)],
    ]),
  ]
    .filter(Boolean)
    .join("\n");
}
