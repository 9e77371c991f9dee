// The pipeline as boxes and wires, and the facts of the selected plugin.
import { lagOf } from "../shared/figures.js";
import { droppedBy, type Link, type Plugin, type Status, severityOf } from "../shared/status.js";
import { counted, rate } from "../shared/units.js";
import { byId, type Child, h, svg, visible } from "./dom.js";
import { type Layout, layOut, type Sizes } from "./layout.js";
import type { PageState } from "./state.js";
import { meter, shareOf } from "./widgets.js";

/** From this many plugins on, a box has one line. */
const CROWD = 30;
const NAME_END = 6;
const ARROWS: Record<string, readonly [number, number] | undefined> = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, -1],
  ArrowDown: [0, 1],
};

let cached: { key: string; layout: Layout } | undefined;

function layoutOf({ plugins, links }: Status, sizes: Sizes): Layout {
  const key = JSON.stringify([plugins.map(({ name, kind, label }) => [name, kind, label]), links, sizes]);
  if (cached?.key !== key) cached = { key, layout: layOut(plugins, links, sizes) };
  return cached.layout;
}

const flowOf = ({ kind, rateIn, rateOut }: Plugin): number => (kind === "output" ? rateIn : rateOut);

export const isFound = ({ name, type, pattern = "", label }: Plugin, search: string): boolean =>
  `${name} ${type} ${pattern} ${label}`.toLowerCase().includes(search.trim().toLowerCase());

function rateText(plugin: Plugin): string | undefined {
  const { kind, role, rateIn, rateOut } = plugin;
  if (kind === "label" || role === "secondary") return undefined;
  const thins = kind === "filter" && Math.abs(rateIn - rateOut) > 0.05 * rateIn;
  return thins ? `${rate(rateIn).slice(0, -2)} → ${rate(rateOut)}` : rate(flowOf(plugin));
}

function stateWord(plugin: Plugin, severity: string | undefined): string | undefined {
  if (!severity) return undefined;
  const { buffer, retry, tail } = plugin;
  if (retry || (buffer?.silentFor && severity === "error")) return "stuck";
  if (buffer?.full) return "full";
  if (tail?.behindFor) return "behind";
  return droppedBy(plugin) > 0 ? "drops" : plugin.lastFailure ? "errors" : "filling";
}

/** A long name is shortened in its middle, since names tend to differ at their ends. */
function nameTag(name: string): HTMLElement {
  return h("span", { class: "name" }, h("span", {}, name.slice(0, -NAME_END)), h("span", {}, name.slice(-NAME_END)));
}

function box(plugin: Plugin, state: PageState, place: string, isTabStop: boolean): HTMLElement {
  const { name, kind, type, pattern, role, label, buffer } = plugin;
  const severity = severityOf(name, state.status);
  const word = stateWord(plugin, severity);
  const about = kind === "label" ? "label" : [name === type ? kind : type, role ?? pattern].filter(Boolean).join(" · ");
  return h(
    "button",
    {
      type: "button",
      class: `box ${kind} ${severity ?? ""} ${isFound(plugin, state.search) ? "" : "faded"}`,
      style: place,
      title: `${name} (${about})`,
      tabindex: isTabStop ? 0 : -1,
      "aria-pressed": String(name === state.selected),
      "data-select": name,
    },
    nameTag(kind === "label" ? label : name),
    h("span", { class: `rate ${flowOf(plugin) > 0 ? "" : "idle"}` }, rateText(plugin)),
    h("span", { class: "about" }, about),
    word && h("span", { class: "badge" }, word),
    buffer && meter(shareOf(buffer)),
  );
}

export function graph(state: PageState): Child {
  const { status, selected } = state;
  const crowded = status.plugins.length > CROWD;
  const sizes = { room: byId("graph").clientWidth, height: crowded ? 28 : 52, gap: crowded ? 6 : 14 };
  const { width, height, boxWidth, boxes, lanes, wires } = layoutOf(status, sizes);
  const plugins = new Map(status.plugins.map((plugin) => [plugin.name, plugin]));
  const isBusy = (name: string, key: "rateIn" | "rateOut"): boolean => {
    const plugin = plugins.get(name) as Plugin;
    if (plugin.kind !== "label") return plugin[key] > 0;
    return status.links.some(({ from, to }) => from === name && isBusy(to, "rateIn"));
  };
  const toneOf = ({ from, to, kind }: Link): string => {
    if (from === selected || to === selected) return "chosen";
    if (kind === "secondary") return plugins.get(from)?.retry?.usesSecondary ? "busy" : "";
    if (severityOf(to, status) === "error") return "error";
    return isBusy(from, "rateOut") && isBusy(to, "rateIn") ? "busy" : "";
  };
  const tones = ["", "busy", "error", "chosen"];
  const paths = wires
    .map((wire) => ({ ...wire, tone: toneOf(wire.link) }))
    .sort((a, b) => tones.indexOf(a.tone) - tones.indexOf(b.tone))
    .map(({ link, path, tone }) => svg("path", { class: `wire ${link.kind} ${tone}`, d: path }));
  const tabStop = selected !== undefined && boxes.has(selected) ? selected : boxes.keys().next().value;
  return h(
    "div",
    { class: `drawing ${crowded ? "crowded" : ""}`, style: `width: ${width}px; height: ${height}px` },
    svg("svg", { width, height, "aria-hidden": "true" }, paths),
    lanes.length > 1 &&
      lanes.map(({ label, top }) =>
        h("div", { class: "lane", style: `top: ${top}px` }, label === "@ROOT" ? "top level" : label),
      ),
    Array.from(boxes, ([name, { x, y }]) => {
      const place = `left: ${x}px; top: ${y - sizes.height / 2}px; width: ${boxWidth}px; height: ${sizes.height}px`;
      return box(plugins.get(name) as Plugin, state, place, name === tabStop);
    }),
  );
}

/** The box that an arrow key leads to. */
export function neighbour(name: string, key: string): string | undefined {
  const [direction, from] = [ARROWS[key], cached?.layout.boxes.get(name)];
  if (!direction || !from || !cached) return undefined;
  const [dx, dy] = direction;
  const ahead = Array.from(cached.layout.boxes, ([other, { x, y }]) => {
    const [along, across] = [(x - from.x) * dx + (y - from.y) * dy, (x - from.x) * dy + (y - from.y) * dx];
    return { other, along, distance: along + 4 * Math.abs(across) };
  }).filter(({ along }) => along > 0);
  return ahead.sort((a, b) => a.distance - b.distance)[0]?.other;
}

export function facts({ status, selected }: PageState): Child {
  const plugin = status.plugins.find(({ name }) => name === selected);
  if (!plugin) return h("p", { class: "hint" }, "Select a plugin to see its totals and to tap its events.");
  const { name, kind, role, place, eventsIn, eventsOut, errors, dropped, lastDrop, lastFailure } = plugin;
  const [incident] = [lastDrop, lastFailure].filter((one) => one !== undefined).sort((a, b) => b.time - a.time);
  const tappable = kind !== "label" && role !== "secondary";
  const drops = Object.entries(dropped).map(([reason, count]) => `${count.toLocaleString("en-US")} ${reason}`);
  const entries: [string, string | false | undefined][] = [
    [role ?? kind, name],
    ["defined at", place],
    ["in", tappable && kind !== "input" && counted(eventsIn, "event")],
    ["out", (kind === "input" || kind === "filter") && counted(eventsOut, "event")],
    ["lag", lagOf(plugin)],
    ["to @ERROR", errors > 0 && counted(errors, "event")],
    ["dropped", drops.join(", ")],
    [`error at ${new Date((incident?.time ?? 0) * 1000).toLocaleTimeString()}`, incident?.error ?? incident?.message],
  ];
  const pairs = entries.map(([term, text]) => text && h("div", {}, h("dt", {}, term), h("dd", {}, visible(text))));
  return [h("dl", {}, pairs), tappable && h("button", { type: "button", "data-tap": name }, "Tap its events")];
}
