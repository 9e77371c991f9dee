// The tap form, and the events that it streams.
import { jsonLines } from "../shared/lines.js";
import type { Plugin, Status, TapLine, TappedEvent } from "../shared/status.js";
import { bytes, counted } from "../shared/units.js";
import { byId, h, render, visible } from "./dom.js";

/** The tap ends after this many events, which also bounds the page. */
const MOST_EVENTS = 200;

const seats = byId<HTMLSelectElement>("tap-seat");
const list = byId("tap-events");
let running: AbortController | undefined;

/** The value is `point plugin`. */
function seatsAt({ name, kind, role }: Plugin): [value: string, text: string][] {
  if (kind === "router") return [["unmatched ", "events that no <match> takes"]];
  if (kind === "label" || role === "secondary") return [];
  if (kind === "output") return [[`before ${name}`, `into ${name}`]];
  const after: [string, string] = [`after ${name}`, `after ${name}`];
  return kind === "input" ? [after] : [[`before ${name}`, `before ${name}`], after];
}

export function offerSeats({ plugins }: Status): void {
  const { value } = seats;
  const ofKind = (wanted: string): string[][] => plugins.filter(({ kind }) => kind === wanted).flatMap(seatsAt);
  const groups: Record<string, string[][]> = {
    Anywhere: [["after ", "after every input"], ["errors ", "events that fail"], ...ofKind("router")],
    Inputs: ofKind("input"),
    Filters: ofKind("filter"),
    Outputs: ofKind("output"),
  };
  const shown = Object.entries(groups).filter(([, options]) => options.length > 0);
  const option = ([seat, text]: string[]): HTMLElement => h("option", { value: seat }, text);
  render(
    "tap-seat",
    shown.map(([label, options]) => h("optgroup", { label }, options.map(option))),
  );
  if (seats.value !== value && [...seats.options].some((one) => one.value === value)) seats.value = value;
}

const row = ({ time, tag, plugin, record, cutFrom, error }: TappedEvent): HTMLElement =>
  h(
    "li",
    {},
    h("time", { title: time }, /T(.{12})/.exec(time)?.[1] ?? time),
    h("b", { title: `at ${plugin}` }, visible(tag)),
    h(
      "span",
      {},
      visible(record),
      cutFrom !== undefined && h("i", {}, ` … (${bytes(cutFrom)} in all)`),
      error !== undefined && h("em", { class: "error" }, `${plugin}: ${error}`),
    ),
  );

async function stream(signal: AbortSignal, take: (line: TapLine) => void): Promise<void> {
  const [, point, plugin] = /^(\w+) (.*)$/s.exec(seats.value) ?? [];
  const pattern = byId<HTMLInputElement>("tap-pattern").value;
  const query = new URLSearchParams({ pattern, point, plugin, count: String(MOST_EVENTS) });
  const response = await fetch(new URL(`api/tap?${query}`, location.origin + location.pathname), { signal });
  if (!response.ok || !response.body) throw new Error((await response.json()).error);
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  const split = jsonLines<TapLine>();
  for (let piece = await reader.read(); !piece.done; piece = await reader.read()) split(piece.value).forEach(take);
}

async function start(): Promise<void> {
  running?.abort();
  const own = new AbortController();
  running = own;
  list.replaceChildren();
  render("tap-toggle", "Stop");
  let skipped = 0;
  const say = (words: string): void => {
    const counts = `${counted(list.childElementCount, "event")} shown, ${skipped.toLocaleString("en-US")} skipped.`;
    render("tap-state", `${words} ${counts}`);
  };
  let words = "";
  let ending = "The connection was lost.";
  try {
    await stream(own.signal, (line) => {
      const atEnd = list.scrollHeight - list.scrollTop - list.clientHeight < 40;
      if ("watching" in line) words = `Watching ${line.watching}.`;
      else if ("skipped" in line) skipped = line.skipped;
      else if ("end" in line) ending = `Ended: ${line.end}.`;
      else list.append(row(line.event));
      if (atEnd) list.scrollTop = list.scrollHeight;
      say(words);
    });
  } catch (error) {
    if (own.signal.aborted) ending = "Stopped.";
    else if (!words) ending = `Cannot tap: ${(error as Error).message}.`;
  }
  if (running !== own) return;
  running = undefined;
  say(ending);
  render("tap-toggle", "Start");
}

export function tapAt(plugin: Plugin): void {
  seats.value = seatsAt(plugin).at(-1)?.[0] ?? seats.value;
  byId("tap-toggle").focus({ preventScroll: true });
  byId("tap").scrollIntoView();
  void start();
}

byId("tap-form").addEventListener("submit", (event) => {
  event.preventDefault();
  if (running && document.activeElement?.id !== "tap-pattern") running.abort();
  else void start();
});
seats.addEventListener("change", () => running && start());
