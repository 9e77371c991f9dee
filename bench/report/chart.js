// The results as an SVG bar chart. It has no background, and colours that show on white and on black.
import { figure } from "./markdown.js";

const SERIES = [
  { name: "agent", colour: "#2f81f7" },
  { name: "fluent-bit", colour: "#d9822b" },
  { name: "fluentd", colour: "#8b949e" },
];
const INK = "#737d88";
const WIDTH = 760;
const LEFT = 180;
const RIGHT = 110;
const TOP = 72;
const BAR = 13;
const GAP = 12;

const text = (x, y, content, more = "") => `<text x="${x}" y="${y}" ${more}>${content}</text>`;
const box = (x, y, width, height, colour) =>
  `<rect x="${x}" y="${y}" width="${width}" height="${height}" rx="2" fill="${colour}"/>`;

/** Workloads differ a hundredfold, so each bar's length is a multiple of Fluent Bit's on the same workload. */
export function chart(all, labels) {
  const workloads = all.filter((w) => w["fluent-bit"]?.perCpuSecond);
  if (workloads.length === 0) throw new Error("the chart needs results of Fluent Bit");
  const series = SERIES.filter(({ name }) => labels[name]);
  const longest = Math.ceil(Math.max(...workloads.flatMap((w) => series.map((s) => w[s.name]?.timesFluentBit ?? 0))));
  const xOf = (times) => Math.round(LEFT + ((WIDTH - LEFT - RIGHT) * times) / longest);
  const step = series.length * BAR + GAP;
  const bottom = TOP + workloads.length * step - GAP / 2;

  const legend = series.flatMap(({ name, colour }, i) => [
    box(LEFT + 190 * i, 37, 12, 12, colour),
    text(LEFT + 190 * i + 18, 47, labels[name]),
  ]);
  const grid = Array.from({ length: longest + 1 }, (_, times) => [
    `<path d="M${xOf(times)} ${TOP - GAP / 2}V${bottom}" stroke="${INK}" opacity="0.2"/>`,
    text(xOf(times), bottom + 16, `${times}×`, 'text-anchor="middle"'),
  ]);
  const bars = (w, top) =>
    series.flatMap(({ name, colour }, i) => {
      const row = w[name];
      const y = top + i * BAR;
      if (!row?.perCpuSecond) return text(LEFT + 5, y + 10, "no result", 'font-size="11"');
      const end = xOf(row.timesFluentBit);
      const times = row.perCpuSecond / w["fluent-bit"].perCpuSecond;
      const lead = name === "agent" ? ` <tspan font-weight="700">${times.toFixed(1)}×</tspan>` : "";
      const label = text(end + 5, y + 10, figure(row.perCpuSecond) + lead, 'font-size="11"');
      return [box(LEFT, y, end - LEFT, BAR - 2, colour), label];
    });
  const groups = workloads.flatMap((w, i) => [
    text(LEFT - 10, TOP + i * step + (series.length * BAR) / 2 + 3, w.name, 'text-anchor="end"'),
    ...bars(w, TOP + i * step),
  ]);

  const title = "Events per CPU second, as a multiple of Fluent Bit's";
  const size = `width="${WIDTH}" height="${bottom + 26}" viewBox="0 0 ${WIDTH} ${bottom + 26}"`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} role="img" font-family="system-ui, sans-serif" font-size="13" fill="${INK}">`,
    `<title>${title}</title>`,
    text(LEFT, 20, title, 'font-size="15" font-weight="600"'),
    ...legend,
    ...grid.flat(),
    ...groups,
    "</svg>\n",
  ].join("\n");
}
