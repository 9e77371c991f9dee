// The buffers with their retries, and the tailed files.
import { filesOf, nextAttempt } from "../shared/figures.js";
import { type BufferState, type Plugin, severityOf, sum } from "../shared/status.js";
import { amount, bytes, counted, duration } from "../shared/units.js";
import { type Child, h, visible } from "./dom.js";
import { isFound } from "./graph.js";
import type { PageState } from "./state.js";
import { bufferSeries, chart, fillText, folded, meter, pluginButton, shareOf } from "./widgets.js";

const ROWS = 8;

const figure = (text: string): HTMLElement => h("td", { class: "figure" }, text);

/** A title that begins with a space stands over figures. */
const table = (titles: readonly string[], rows: Child): HTMLElement => {
  const heads = titles.map((title) => h("th", { scope: "col", class: title.startsWith(" ") && "figure" }, title));
  return h("table", {}, h("thead", {}, h("tr", {}, heads)), h("tbody", {}, rows));
};

function delivery({ retry }: Plugin, { silentFor, bytes: size }: BufferState, now: number): Child {
  if (retry) {
    const words = `${counted(retry.failures, "failure")}, next attempt ${nextAttempt(retry, now)}`;
    return [h("strong", {}, words), h("code", {}, retry.error)];
  }
  const words = silentFor > 2 ? `sending for ${duration(silentFor)}` : size > 0 ? "no failures" : "nothing to send";
  return h("span", { class: "hint" }, words);
}

export function buffers(state: PageState): Child {
  const { status, search } = state;
  const rank = ({ name, buffer }: Plugin): number =>
    severityOf(name, status) === "error" ? 0 : severityOf(name, status) ? 1 : buffer?.bytes ? 2 : 3;
  const buffered = status.plugins.filter((plugin) => plugin.buffer && isFound(plugin, search));
  if (buffered.length === 0)
    return h("p", { class: "hint" }, search ? "No buffer fits the search." : "No output buffers.");
  // A short list keeps its rows still while healthy buffers fill and empty.
  const most = buffered.length > ROWS ? 3 : 2;
  buffered.sort((a, b) => Math.min(rank(a), most) - Math.min(rank(b), most));
  const [shown, more] = folded("buffers", buffered, ROWS, state);
  const rows = shown.map((plugin) => {
    const { name } = plugin;
    const buffer = plugin.buffer as BufferState;
    return h(
      "tr",
      { class: severityOf(name, status) },
      h("th", { scope: "row" }, pluginButton(name)),
      h("td", { class: "history" }, chart(bufferSeries(name, buffer, state), bytes)),
      figure(bytes(buffer.bytes)),
      h("td", { class: "fill" }, h("span", {}, fillText(buffer)), meter(shareOf(buffer))),
      figure(amount(buffer.events)),
      figure(amount(buffer.queuedChunks)),
      figure(buffer.bytes > 0 ? duration(buffer.oldestAge) : "–"),
      h("td", { class: "delivery" }, delivery(plugin, buffer, status.time)),
    );
  });
  const span = `Last ${duration(status.time - (state.history[0]?.time ?? status.time))}`;
  return [table(["Output", span, " Size", "Fill", " Events", " Queued chunks", " Oldest", "Delivery"], rows), more];
}

export function files(state: PageState): Child {
  const all = filesOf(state.status);
  const followed = sum(state.status.plugins.map(({ tail }) => tail?.fileCount ?? 0));
  if (all.length === 0) return h("p", { class: "hint" }, "No file is being followed.");
  const [shown, more] = folded("files", all, ROWS, state);
  const rows = shown.map(({ path, input, size, lag }) =>
    h(
      "tr",
      { class: lag > 0 && severityOf(input, state.status) },
      h("th", { scope: "row", class: "path" }, visible(path)),
      h("td", {}, pluginButton(input)),
      figure(bytes(size)),
      h("td", { class: "fill" }, meter(size > 0 ? 1 - lag / size : 1)),
      figure(bytes(lag)),
    ),
  );
  const rest = followed > all.length && h("p", { class: "hint" }, `These lag most of ${counted(followed, "file")}.`);
  return [table(["File", "Input", " Size", "Read", " Lag"], rows), more, rest];
}
