// Joins the workers' reports into one status, and remembers the last hour.
import { hostname } from "node:os";
import { withoutQuotedValues } from "./masking.js";
import { mergeReadings } from "./merge.js";
import { problemsOf } from "./problems.js";
import { droppedBy, type Moment, type Plugin, type Problem, type Status, sum, type Totals } from "./shared/status.js";
import type { Inspect } from "./worker/inspector.js";
import type { Outline } from "./worker/outline.js";

const MOMENT_SECONDS = 5;
const KEPT_MOMENTS = 720;
/** However many ask, the workers are asked no more often than this. */
const FRESH_MS = 250;

/** The daemon, as the endpoint sees it. */
export interface Observed {
  readonly version: string;
  workers(): readonly Inspect[];
  state(): Status["state"];
  /** Why the last reload failed, if it did. */
  reloadFailure(): string | undefined;
}

const totalsOf = (plugins: readonly Plugin[]): Totals => ({
  rate: sum(plugins.map(({ kind, rateOut }) => (kind === "input" ? rateOut : 0))),
  bufferedBytes: sum(plugins.map(({ buffer }) => buffer?.bytes ?? 0)),
  tailLag: sum(plugins.map(({ tail }) => tail?.lag ?? 0)),
  dropped: sum(plugins.map(droppedBy)),
});

/** Each worker reads the files for itself, so that `#{worker_id}` can give each its own names. */
function unite(outlines: readonly Outline[]): Outline {
  const parts = new Map(outlines.flatMap(({ parts }) => parts).map((part) => [part.name, part]));
  const links = new Map(outlines.flatMap(({ links }) => links).map((link) => [`${link.from}\n${link.to}`, link]));
  return { parts: [...parts.values()], links: [...links.values()] };
}

export class Monitor {
  private readonly moments: Moment[] = [];
  private readonly known: ({ edition: string; outline: Outline } | undefined)[] = [];
  private readonly timer: NodeJS.Timeout;
  private outline = unite([]);
  private latest: { status: Promise<Status>; freshUntil: number } | undefined;

  constructor(
    private readonly daemon: Observed,
    onError: (error: unknown) => void,
  ) {
    this.timer = setInterval(() => this.remember().catch(onError), MOMENT_SECONDS * 1000).unref();
  }

  close(): void {
    clearInterval(this.timer);
  }

  status(): Promise<Status> {
    if (this.latest && performance.now() < this.latest.freshUntil) return this.latest.status;
    const latest = { status: this.gather(), freshUntil: Infinity };
    this.latest = latest;
    return latest.status.finally(() => {
      latest.freshUntil = performance.now() + FRESH_MS;
    });
  }

  history(after: number): Moment[] {
    return this.moments.filter(({ time }) => time > after);
  }

  private async remember(): Promise<void> {
    const { time, totals, plugins, workers } = await this.status();
    if (workers.answering === 0 || time === this.moments.at(-1)?.time) return;
    const buffers = plugins.flatMap(({ name, buffer }) => (buffer?.bytes ? [[name, buffer.bytes]] : []));
    this.moments.push({ time, ...totals, buffers: Object.fromEntries(buffers) });
    if (this.moments.length > KEPT_MOMENTS) this.moments.shift();
  }

  private async gather(): Promise<Status> {
    const { daemon, known } = this;
    const reports = await Promise.all(daemon.workers().map((inspect, id) => inspect("report", known[id]?.edition)));
    for (const [id, report] of reports.entries())
      if (report?.outline) known[id] = { edition: report.edition, outline: report.outline };
    if (reports.some((report) => report?.outline)) this.outline = unite(known.flatMap((one) => one?.outline ?? []));
    const plugins = this.outline.parts.map((part) => ({
      ...part,
      ...mergeReadings(reports.flatMap((report) => report?.readings.get(part.name) ?? [])),
    }));
    const time = Date.now() / 1000;
    const state = daemon.state();
    const silent = reports.flatMap((report, id) => (report ? [] : [id]));
    return {
      version: daemon.version,
      host: hostname(),
      time,
      startedAt: performance.timeOrigin / 1000,
      state,
      workers: { total: reports.length, answering: reports.length - silent.length },
      totals: totalsOf(plugins),
      problems: [
        ...(state === "running" ? silent.map(silentWorker) : []),
        ...problemsOf(plugins, time, reports.length),
        ...failedReload(daemon.reloadFailure()),
      ],
      plugins,
      links: this.outline.links,
    };
  }
}

const silentWorker = (id: number): Problem => ({
  severity: "error",
  title: `Worker ${id} is down or does not answer`,
  notes: ["The figures here leave it out."],
});

function failedReload(reason: string | undefined): Problem[] {
  if (reason === undefined) return [];
  const error = withoutQuotedValues(reason);
  return [{ severity: "warning", title: "The last reload failed", error, notes: ["The log has the whole reason."] }];
}
