// The small pieces that several sections share.
import type { BufferState, Moment } from "../shared/status.js";
import { bytes, duration, percent } from "../shared/units.js";
import { type Child, h, svg } from "./dom.js";
import type { PageState } from "./state.js";

const POINTS = 150;
const HEADROOM = 1.1;

export interface Series {
  /** Time and value, oldest first. */
  readonly points: readonly (readonly [number, number])[];
  readonly peak: number;
  readonly seconds: number;
}

/** The history and the present. Of neighbouring moments it keeps the highest, so that no peak is lost. */
export function seriesOf({ history, status }: PageState, pick: (moment: Moment) => number, present: number): Series {
  const past = history.filter(({ time }) => time < status.time);
  const step = Math.ceil(past.length / POINTS);
  const points: [number, number][] = [];
  for (let at = 0; at < past.length; at += step)
    points.push([past[at].time, Math.max(...past.slice(at, at + step).map(pick))]);
  points.push([status.time, present]);
  return { points, peak: Math.max(...points.map(([, value]) => value)), seconds: status.time - points[0][0] };
}

export const bufferSeries = (name: string, buffer: BufferState, state: PageState): Series =>
  seriesOf(state, ({ buffers }) => (Object.hasOwn(buffers, name) ? buffers[name] : 0), buffer.bytes);

/** It is scaled to its own peak. */
export function chart({ points, peak, seconds }: Series, format: (value: number) => string): SVGElement {
  const x = (time: number): string => (((time - points[0][0]) / (seconds || 1)) * 100).toFixed(2);
  const y = (value: number): string => (100 - (value / (peak * HEADROOM || 1)) * 100).toFixed(1);
  const line = `M${points.map(([time, value]) => `${x(time)} ${y(value)}`).join("L")}`;
  return svg(
    "svg",
    { class: "chart", viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img" },
    svg("title", {}, `At most ${format(peak)} in the last ${duration(seconds)}`),
    svg("path", { class: "area", d: `${line}V100H0Z` }),
    svg("path", { class: "line", d: line }),
  );
}

export const meter = (share: number): HTMLElement =>
  h(
    "span",
    { class: "meter" },
    h("span", { style: `width: ${share > 0 ? Math.min(Math.max(share * 100, 1), 100) : 0}%` }),
  );

/** A buffer may be full below its own limit: when the disk is, or all memory buffers together are. */
export const shareOf = ({ full, bytes: size, limit }: BufferState): number => (full ? 1 : size / limit);

export const fillText = (buffer: BufferState): string =>
  `${buffer.full ? "full" : percent(shareOf(buffer))}${buffer.full ? ", limit" : " of"} ${bytes(buffer.limit)}`;

export const pluginButton = (name: string, text = name, style = "link"): HTMLElement =>
  h("button", { type: "button", class: style, "data-reveal": name }, text);

/** The first rows of a list, and a button for the rest. */
export function folded<T>(list: string, all: readonly T[], most: number, state: PageState): [T[], Child] {
  if (all.length <= most) return [[...all], undefined];
  const open = state.expanded.has(list);
  const attributes = { type: "button", class: "more", "data-expand": list, "aria-expanded": String(open) };
  return [
    all.slice(0, open ? undefined : most),
    h("button", attributes, open ? "Show fewer" : `Show all ${all.length}`),
  ];
}
