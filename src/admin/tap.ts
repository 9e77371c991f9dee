// Streams a sample of events to one reader. The workers catch only what that reader is ready for.
import type { ServerResponse } from "node:http";
import { setTimeout as pause } from "node:timers/promises";
import { didYouMean } from "../config/suggest.js";
import { compileRequestedPattern } from "../config/tag-pattern.js";
import { messageOf } from "../log/errors.js";
import type { Side } from "../pipeline/probe.js";
import { Refusal } from "./guard.js";
import type { Observed } from "./monitor.js";
import { type Part, sum, type TapLine, type TappedEvent } from "./shared/status.js";
import { TAP_LIMITS } from "./shared/tap-limits.js";
import type { Haul, TapSpec } from "./worker/catch.js";
import { ROUTER } from "./worker/outline.js";

const ROUND_MS = 200;
/** A line at least this often lets each side notice that the other is gone. */
const HEARTBEAT_MS = 5000;
/** A reader that takes nothing for this long loses its place. */
const STALL_MS = 60_000;
const LONGEST_PATTERN = 1000;

export interface TapOrder {
  readonly spec: TapSpec;
  readonly rate: number;
  readonly count: number;
  /** Where the tap sits, in words. */
  readonly place: string;
}

function limit(query: URLSearchParams, name: keyof typeof TAP_LIMITS): number {
  const { usual, most } = TAP_LIMITS[name];
  const text = query.get(name) ?? String(usual);
  if (/^[1-9]\d*$/.test(text) && Number(text) <= most) return Number(text);
  throw new Refusal(400, `${name} must be a whole number from 1 to ${most}`);
}

function findPart(name: string, parts: readonly Part[]): Part {
  const tappable = parts.filter(({ kind }) => kind !== "label" && kind !== "router");
  const named = tappable.find((part) => part.name === name);
  const ofType = tappable.filter(({ type }) => type === name);
  if (named || ofType.length === 1) return named ?? ofType[0];
  if (ofType.length > 1) throw new Refusal(400, `"${name}" may mean ${ofType.map((part) => part.name).join(" or ")}`);
  const names = tappable.map((part) => part.name);
  throw new Refusal(404, `there is no plugin "${name}".${didYouMean(name, names) || " fluentd-ts top lists them."}`);
}

function seatOf(point: string | null, part: Part | undefined): [plugin: string | undefined, Side, place: string] {
  if (point === "errors") return [part?.name, "error", `that fail in ${part?.name ?? "any plugin"}`];
  if (point === "unmatched") {
    if (part) throw new Refusal(400, "unmatched events belong to no plugin");
    return [ROUTER, "in", "that no <match> takes"];
  }
  if (point !== null && point !== "before" && point !== "after")
    throw new Refusal(400, "point must be before, after, errors or unmatched");
  if (!part) {
    if (point === "before") throw new Refusal(400, "name the filter or output before which to tap");
    return [undefined, "out", "from any input"];
  }
  const { name, kind, role } = part;
  if (role === "secondary") throw new Refusal(400, `${name} is a <secondary>, which gets chunks; tap its primary`);
  if (point === { input: "before", output: "after" }[kind as string])
    throw new Refusal(400, `${name} is an ${kind}, so there are no events ${point} it`);
  return kind === "output" || point === "before" ? [name, "in", `into ${name}`] : [name, "out", `out of ${name}`];
}

export async function readTapOrder(query: URLSearchParams, parts: readonly Part[]): Promise<TapOrder> {
  const pattern = query.get("pattern")?.trim() || "**";
  if (pattern.length > LONGEST_PATTERN) throw new Refusal(400, `the pattern is over ${LONGEST_PATTERN} characters`);
  await compileRequestedPattern(pattern).catch((error) => {
    throw new Refusal(400, `the pattern is wrong: ${messageOf(error)}`);
  });
  const name = query.get("plugin");
  const [plugin, side, place] = seatOf(query.get("point"), name ? findPart(name, parts) : undefined);
  const spec = { pattern, plugin, side, maxBytes: limit(query, "bytes") };
  return { spec, rate: limit(query, "rate"), count: limit(query, "count"), place };
}

/** Up to `room` events, shared fairly among the workers and in each one's order. */
function share(hauls: readonly Haul[], room: number): TappedEvent[] {
  const ranked = hauls.flatMap(({ events }) => events.map((event, rank) => ({ event, rank })));
  return ranked
    .sort((a, b) => a.rank - b.rank)
    .slice(0, room)
    .map(({ event }) => event);
}

let lastId = 0;

/** `interruption` gives a reason once the tap has to end early. */
export async function streamTap(
  { spec, rate, count, place }: TapOrder,
  daemon: Observed,
  response: ServerResponse,
  interruption: () => string | undefined,
): Promise<void> {
  const id = ++lastId;
  const collect = async (room: number): Promise<Haul[]> =>
    (await Promise.all(daemon.workers().map((inspect) => inspect("collect", id, spec, room)))).flatMap((h) => h ?? []);
  const send = (line: TapLine): boolean => response.write(`${JSON.stringify(line)}\n`);
  let left = count;
  let allowance = rate;
  let skipped = 0;
  let lastRound = performance.now();
  let lastWrite = lastRound;
  try {
    await collect(Math.min(left, allowance));
    send({ watching: `${spec.pattern === "**" ? "events" : `events tagged ${spec.pattern}`} ${place}` });
    while (left > 0 && !response.destroyed && interruption() === undefined) {
      await pause(ROUND_MS);
      const now = performance.now();
      allowance = Math.min(rate, allowance + ((now - lastRound) / 1000) * rate);
      lastRound = now;
      // While the reader lags, events are only counted.
      const lagging = response.writableNeedDrain;
      const room = lagging ? 0 : Math.min(left, Math.floor(allowance));
      const hauls = await collect(room);
      const events = share(hauls, room);
      const passed = sum(hauls.map((haul) => haul.skipped + haul.events.length)) - events.length;
      skipped += passed;
      if (lagging && now - lastWrite > STALL_MS) response.destroy();
      if (lagging || (events.length + passed === 0 && now - lastWrite < HEARTBEAT_MS)) continue;
      for (const event of events) send({ event });
      send({ skipped });
      left -= events.length;
      allowance -= events.length;
      lastWrite = now;
    }
    send({ end: (left > 0 && interruption()) || "the count is reached", complete: left === 0 });
    response.end();
  } finally {
    for (const inspect of daemon.workers()) void inspect("endTap", id);
  }
}
