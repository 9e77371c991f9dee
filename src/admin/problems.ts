// Says in plain words what is wrong.
import { nextAttempt } from "./shared/figures.js";
import {
  type BufferState,
  droppedBy,
  type Incident,
  type Plugin,
  type Problem,
  type RetryState,
  type Stall,
} from "./shared/status.js";
import { bytes, counted, duration, percent } from "./shared/units.js";

/** Seconds for which a drop is news, and a failure that lost nothing. */
const RECENT_DROP = 300;
const RECENT_FAILURE = 30;
/** Seconds after which a delivery that does not end, or a file that is not read, is remarked on. */
const PATIENCE = 30;
const NEARLY_FULL = 0.8;
const FORECAST_RANGE = 48 * 3600;

const httpStatus = (digits: string): RegExp => new RegExp(`(^|: |status |HTTP )(${digits}) [A-Z]`);

/** The first that fits an error explains it. */
const CAUSES: readonly (readonly [RegExp, string])[] = [
  [httpStatus("401|403"), "the destination rejects its credentials"],
  [httpStatus("429"), "the destination asks it to slow down"],
  [httpStatus("5\\d\\d"), "the destination answers with a server error"],
  [httpStatus("4\\d\\d"), "the destination refuses the request"],
  [/\bECONNREFUSED\b/, "the destination refuses connections"],
  [/\b(ENOTFOUND|EAI_AGAIN)\b/, "the destination's name does not resolve"],
  [/\bE(HOST|NET)UNREACH\b/, "there is no route to the destination"],
  [/\b(ECONNRESET|EPIPE)\b|other side closed|socket hang up/, "the destination drops the connection"],
  [/\b(ENOSPC|EDQUOT)\b/, "the disk is full"],
  [/\b(EACCES|EPERM|EROFS)\b/, "it is not allowed to write"],
  [/certificate/i, "a TLS certificate is not accepted"],
  [/\bETIMEDOUT\b|timed out|_timeout\b|Timeout Error/, "the destination does not answer in time"],
];

const called = ({ kind, name }: Plugin): string =>
  kind === "router" ? "The router" : `${kind[0].toUpperCase()}${kind.slice(1)} ${name}`;

function withCause(title: string, error = ""): string {
  const cause = CAUSES.find(([pattern]) => pattern.test(error))?.[1];
  return cause ? `${title}: ${cause}` : title;
}

function overflowNote({ blocked, overflowAction }: BufferState): string {
  if (blocked > 0 || overflowAction === "block") return "The buffer is full, so its sources are paused.";
  if (overflowAction === "drop_oldest_chunk") return "The buffer is full, so its oldest events are dropped.";
  return "The buffer is full, so new events are refused.";
}

function bufferNotes(buffer: BufferState): string[] {
  const { bytes: size, limit, events, growth, full } = buffer;
  const where = buffer.inMemory ? "in memory" : "on disk";
  const waiting = `${counted(events, "event")} (${bytes(size)}) ${events === 1 ? "waits" : "wait"} ${where}.`;
  if (full) return [waiting, overflowNote(buffer)];
  const left = (limit - size) / growth;
  const forecast = growth > 0 && left < FORECAST_RANGE ? `, and at this rate has room for ${duration(left)}` : "";
  return [waiting, `The buffer is ${percent(size / limit)} full${forecast}.`];
}

function retryNotes(retry: RetryState, now: number, all: number): string[] {
  const { since, failures, usesSecondary, workers } = retry;
  const where = workers.length < all ? ` in worker ${workers.join(", ")}` : "";
  return [
    `It has failed ${counted(failures, "time")} in ${duration(now - since)}${where}.`,
    `The next attempt${usesSecondary ? ", through <secondary>," : ""} is ${nextAttempt(retry, now)}.`,
  ];
}

function deliveryProblem({ name, buffer, retry }: Plugin, now: number, workers: number): Problem | undefined {
  if (!buffer) return undefined;
  const problem = { severity: "error", plugin: name, notes: bufferNotes(buffer) } as const;
  if (retry) {
    const notes = [...retryNotes(retry, now, workers), ...problem.notes];
    return { ...problem, title: withCause(`Output ${name} is stuck`, retry.error), error: retry.error, notes };
  }
  if (buffer.silentFor >= PATIENCE)
    return { ...problem, title: `Output ${name} is stuck: a delivery has not ended for ${duration(buffer.silentFor)}` };
  if (buffer.full) return { ...problem, title: `Output ${name} has no room for more events` };
  if (buffer.bytes >= NEARLY_FULL * buffer.limit)
    return { ...problem, severity: "warning", title: `The buffer of ${name} is nearly full` };
  if (buffer.backlogFor >= PATIENCE && buffer.growth > 0)
    return { ...problem, severity: "warning", title: `Output ${name} delivers more slowly than its events come` };
  return undefined;
}

function incidentNote({ time, message, tag }: Incident, now: number): string {
  const which = tag === undefined ? "" : `, with the tag ${tag}`;
  return `Last ${duration(now - time)} ago${which}: ${message.replace(/[:.]$/, "")}.`;
}

function dropProblem(plugin: Plugin, now: number): Problem | undefined {
  const { name, kind, lastDrop, dropped } = plugin;
  if (!lastDrop || now - lastDrop.time > RECENT_DROP) return undefined;
  const events = counted(droppedBy(plugin), "event");
  const reasons = Object.keys(dropped).join(", ");
  const routing = reasons === "no_match" ? `No <match> took ${events}` : `The router dropped ${events} (${reasons})`;
  return {
    // An output that gives up chunks loses everything, not the odd event.
    severity: dropped.unrecoverable_error || dropped.retries_exhausted ? "error" : "warning",
    plugin: name,
    title: kind === "router" ? routing : withCause(`${called(plugin)} dropped ${events} (${reasons})`, lastDrop.error),
    error: lastDrop.error,
    notes: [incidentNote(lastDrop, now)],
  };
}

function failureProblem(plugin: Plugin, now: number): Problem | undefined {
  const { name, lastFailure } = plugin;
  if (!lastFailure || now - lastFailure.time > RECENT_FAILURE) return undefined;
  const { error, message } = lastFailure;
  const title = `${called(plugin)} ${message.includes("@ERROR") ? "sends events to @ERROR" : "fails to take events"}`;
  return { severity: "warning", plugin: name, title, error, notes: [incidentNote(lastFailure, now)] };
}

function lagProblem({ name, tail }: Plugin, paused: readonly string[]): Problem | undefined {
  if (!tail || tail.behindFor < PATIENCE) return undefined;
  const [worst] = tail.files;
  const notes = [`It has been behind for ${duration(tail.behindFor)}.`];
  if (worst?.lag) notes.push(`${bytes(worst.lag)} of ${worst.path} are unread.`);
  if (paused.length > 0) notes.push(`Sources are waiting for room in ${paused.join(", ")}.`);
  return { severity: "warning", plugin: name, title: `Input ${name} is ${bytes(tail.lag)} behind its files`, notes };
}

const stallNote = ({ what, seconds }: Stall): string => `It has been ${what} for ${duration(seconds)}.`;

function stallProblem(plugin: Plugin): Problem | undefined {
  const [oldest, ...others] = plugin.stalls ?? [];
  if (!oldest) return undefined;
  const who = plugin.kind === "router" ? "The daemon" : called(plugin);
  return {
    severity: oldest.seconds >= PATIENCE ? "error" : "warning",
    plugin: plugin.name,
    title: `${who} has been ${oldest.what} for ${duration(oldest.seconds)}`,
    notes: others.map(stallNote),
  };
}

/** The worst first. `workers` is how many the daemon has. */
export function problemsOf(plugins: readonly Plugin[], now: number, workers: number): Problem[] {
  const paused = plugins.filter(({ buffer }) => buffer?.blocked).map(({ name }) => name);
  const deliveries = plugins.map((plugin) => {
    const problem = deliveryProblem(plugin, now, workers);
    return problem && { ...problem, notes: [...problem.notes, ...(plugin.stalls ?? []).map(stallNote)] };
  });
  const others = plugins.flatMap((plugin, index) => [
    deliveries[index] ? undefined : stallProblem(plugin),
    dropProblem(plugin, now),
    // A full buffer explains the events that it refuses.
    deliveries[index] ? undefined : failureProblem(plugin, now),
    lagProblem(plugin, paused),
  ]);
  const found = [...deliveries, ...others].filter((problem) => problem !== undefined);
  return found.sort((a, b) => Number(b.severity === "error") - Number(a.severity === "error"));
}
