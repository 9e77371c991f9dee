// Asks the daemon for its status once a second, and draws the page from it.
import { headline } from "../shared/figures.js";
import type { Moment, Status } from "../shared/status.js";
import { counted, duration } from "../shared/units.js";
import { byId, h, render } from "./dom.js";
import { facts, graph, isFound, neighbour } from "./graph.js";
import type { PageState } from "./state.js";
import { buffers, files } from "./tables.js";
import { offerSeats, tapAt } from "./tap.js";
import { banner, tiles, verdict } from "./verdict.js";

const REFRESH_MS = 1000;
/** A tab in the background only keeps its title true. */
const HIDDEN_REFRESH_MS = 15_000;
/** Longer than the daemon waits for a stuck worker. */
const TIMEOUT_MS = 7000;
const HISTORY_STEP = 5;
const HISTORY_SECONDS = 3600;

const search = byId<HTMLInputElement>("search");
const expanded = new Set<string>();
let status: Status | undefined;
let history: Moment[] = [];
let selected: string | undefined;
let outage: string | undefined;
let answeredAt = 0;
let timer: number | undefined;

async function get<T>(path: string): Promise<T> {
  // The origin leaves out a password in the page's address, which fetch would refuse.
  const url = new URL(path, location.origin + location.pathname);
  const response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (!response.ok) throw new Error(`It answers with the status ${response.status}.`);
  return response.json();
}

function summary(): string {
  if (outage !== undefined || !status) return "Unreachable";
  return status.problems.length > 0 ? counted(status.problems.length, "problem") : "Fine";
}

function drawOutage(reason: string): void {
  const age = status && ` The figures below are ${duration((performance.now() - answeredAt) / 1000)} old.`;
  render("verdict", banner("error", "The daemon is unreachable", h("p", {}, reason, age, " This page keeps trying.")));
}

function draw(): void {
  document.title = `${summary()} · ${status?.host ?? "fluentd-ts"}`;
  document.body.className = outage === undefined ? "" : "stale";
  render("announcement", summary());
  byId("liveness").className = outage === undefined ? "fine" : "error";
  render("liveness", outage === undefined ? "live" : "unreachable");
  if (outage !== undefined) drawOutage(outage);
  if (!status) return;
  const state: PageState = { status, history, selected, search: search.value, expanded };
  if (outage === undefined) render("verdict", verdict(state));
  byId("figures").hidden = false;
  byId("files-panel").hidden = !status.plugins.some(({ tail }) => tail);
  render("headline", headline(status));
  render("tiles", tiles(state));
  render("graph", graph(state));
  render("facts", facts(state));
  render("buffers", buffers(state));
  render("files", files(state));
  offerSeats(status);
}

const boxOf = (name: string | undefined): HTMLElement | undefined =>
  [...document.querySelectorAll<HTMLElement>(".box")].find(({ dataset }) => dataset.select === name);

/** Scrolls the graph to a plugin, and leaves the page where it is. */
function centre(name: string | undefined): void {
  const [box, pane] = [boxOf(name), byId("graph")];
  if (box)
    pane.scrollTo(box.offsetLeft + box.offsetWidth + 24 - pane.clientWidth, box.offsetTop - pane.clientHeight / 2);
}

function select(name: string): void {
  selected = name;
  draw();
  (boxOf(name) ?? byId("facts").querySelector("button"))?.focus();
}

async function refresh(): Promise<void> {
  timer = undefined;
  const isFirst = status === undefined;
  try {
    const next = await get<Status>("api/status");
    const known = next.startedAt === status?.startedAt ? history : [];
    const after = known.at(-1)?.time ?? 0;
    const added = next.time - after > HISTORY_STEP ? await get<Moment[]>(`api/history?after=${after}`) : [];
    history = [...known, ...added].filter(({ time }) => next.time - time <= HISTORY_SECONDS);
    status = next;
    outage = undefined;
    answeredAt = performance.now();
  } catch (error) {
    const { name, message } = error as Error;
    const reasons: Record<string, string> = {
      TimeoutError: "It does not answer, so it may be stuck.",
      TypeError: "The connection fails, so it may have stopped.",
    };
    outage = reasons[name] ?? message;
  }
  timer = setTimeout(refresh, document.hidden ? HIDDEN_REFRESH_MS : REFRESH_MS);
  draw();
  if (isFirst) centre(status?.problems[0]?.plugin);
}

document.addEventListener("click", ({ target }) => {
  const { select: clicked, reveal, expand, tap } = (target as Element).closest("button")?.dataset ?? {};
  const name = clicked ?? reveal;
  if (name !== undefined) select(name);
  if (expand !== undefined && !expanded.delete(expand)) expanded.add(expand);
  if (expand !== undefined) draw();
  const tapped = status?.plugins.find((plugin) => plugin.name === tap);
  if (tapped) tapAt(tapped);
});

byId("graph").addEventListener("keydown", (event) => {
  const next = neighbour((event.target as HTMLElement).dataset.select ?? "", event.key);
  if (next === undefined) return;
  event.preventDefault();
  select(next);
});

const firstFound = (): string | undefined => status?.plugins.find((plugin) => isFound(plugin, search.value))?.name;

search.addEventListener("input", () => {
  draw();
  centre(firstFound());
});
search.addEventListener("keydown", (event) => {
  const name = firstFound();
  if (event.key !== "Enter" || name === undefined) return;
  event.preventDefault();
  select(name);
});

document.addEventListener("visibilitychange", () => {
  if (document.hidden || timer === undefined) return;
  clearTimeout(timer);
  void refresh();
});
window.addEventListener("resize", draw);
void refresh();
