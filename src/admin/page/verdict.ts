// The top of the page: what is wrong and why, then the totals.
import { calmWords } from "../shared/figures.js";
import type { Problem, Totals } from "../shared/status.js";
import { amount, bytes, duration, rate } from "../shared/units.js";
import { type Child, h, visible } from "./dom.js";
import type { PageState } from "./state.js";
import { bufferSeries, chart, folded, pluginButton, seriesOf } from "./widgets.js";

/** Further problems get a line each, so that the first screen holds them all. */
const DETAILED = 2;
const LISTED = 5;

const TILES: readonly [keyof Totals, string, (value: number) => string][] = [
  ["rate", "Events in", rate],
  ["bufferedBytes", "Buffered", bytes],
  ["tailLag", "Tail lag", bytes],
  ["dropped", "Events dropped", amount],
];

export const banner = (tone: string, title: string, ...rest: Child[]): HTMLElement =>
  h("article", { class: `verdict ${tone}` }, h("div", { class: "words" }, h("h2", {}, title), rest));

function problemCard({ severity, plugin: name, title, error, notes }: Problem, state: PageState): HTMLElement {
  const plugin = state.status.plugins.find((one) => one.name === name);
  const card = banner(
    severity,
    visible(title),
    error && h("code", {}, error),
    h("p", {}, visible(notes.join(" ")), " ", plugin && pluginButton(plugin.name, plugin.place)),
  );
  if (!plugin?.buffer?.bytes) return card;
  const series = bufferSeries(plugin.name, plugin.buffer, state);
  const axis = [`${duration(series.seconds)} ago`, `${bytes(plugin.buffer.bytes)} buffered`];
  card.append(
    h(
      "figure",
      {},
      chart(series, bytes),
      h(
        "figcaption",
        {},
        axis.map((text) => h("span", {}, text)),
      ),
    ),
  );
  return card;
}

const problemLine = ({ severity, plugin, title, error, notes }: Problem): HTMLElement =>
  h(
    "article",
    { class: `verdict brief ${severity}` },
    h("h2", {}, plugin ? pluginButton(plugin, visible(title)) : title),
    h("span", { title: error }, error ?? visible(notes.join(" "))),
  );

export function verdict(state: PageState): Child {
  const { status } = state;
  if (status.problems.length === 0) return banner(status.state === "running" ? "fine" : "quiet", calmWords(status));
  const [shown, more] = folded("problems", status.problems, LISTED, state);
  const detailed = (problem: Problem, index: number): boolean =>
    state.expanded.has("problems") || (index < DETAILED && problem.severity === shown[0].severity);
  return [shown.map((one, index) => (detailed(one, index) ? problemCard(one, state) : problemLine(one))), more];
}

export const tiles = (state: PageState): Child =>
  TILES.map(([key, title, format]) => {
    const value = state.status.totals[key];
    const figure = h("div", {}, h("span", {}, title), h("strong", {}, format(value)));
    const series = seriesOf(state, (moment) => moment[key], value);
    return h(
      "div",
      { class: `tile ${key === "dropped" && value > 0 ? "warning" : ""}` },
      figure,
      chart(series, format),
    );
  });
