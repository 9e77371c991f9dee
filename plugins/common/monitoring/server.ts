// The server that monitor_agent and the prometheus input have in common, with its probes.
import { type Context, duration } from "fluentd-ts/plugin";
import { type HttpAnswer, type HttpRoute, serveHttp } from "fluentd-ts/plugin/http-server";
import { type Transport, transportSection } from "fluentd-ts/plugin/net";
import { pluginsOfWorkers } from "fluentd-ts/plugin/workers";
import { ProgressWatch, type Verdict } from "./health.js";

export const serverParams = {
  stall_timeout: duration({
    default: 600,
    min: 0.1,
    doc: "How long a worker, a filter or an attempt to deliver may hang before `/healthz` fails.",
  }),
  transport: transportSection(),
};

interface ServerSettings {
  readonly bind: string;
  readonly port: number;
  readonly stall_timeout: number;
  readonly transport: Transport;
}

const LOOKS_PER_TIMEOUT = 10;
/** Longer than the usual scrape interval, so that a scraper keeps its connection. */
const IDLE_SECONDS = 75;

const probeAnswer = (problems: readonly string[]): HttpAnswer =>
  problems.length === 0 ? { body: "ok\n" } : { status: 503, body: `${problems.join("\n")}\n` };

function probes({ stall_timeout }: ServerSettings, context: Context): Record<string, HttpRoute["handle"]> {
  const watch = new ProgressWatch(context.system.workers, stall_timeout);
  const look = async (): Promise<Verdict> => watch.judge(await pluginsOfWorkers(context), performance.now() / 1000);
  context.onStart(() =>
    context.every(stall_timeout / LOOKS_PER_TIMEOUT, async () => {
      for (const cause of (await look()).wedged) context.log.error("the pipeline makes no progress", { cause });
    }),
  );
  return {
    "/healthz": async () => probeAnswer((await look()).wedged),
    "/readyz": async () => probeAnswer((await look()).unready),
  };
}

/** Serves `pages` by path, and the probes. As in Fluentd, each worker listens on `port` plus its id. */
export function serveMonitoring(
  context: Context,
  settings: ServerSettings,
  pages: Readonly<Record<string, HttpRoute["handle"]>>,
): void {
  const bare = (path: string): string => path.replace(/(?<=.)\/$/, "");
  const all = Object.entries({ ...probes(settings, context), ...pages });
  const handlers = new Map(all.map(([path, handle]) => [bare(path), handle]));
  const handle: HttpRoute["handle"] = (request) => {
    const reads = request.method === "GET" || request.method === "HEAD";
    const handler = (reads && handlers.get(bare(request.path))) || pages["*"];
    return handler?.(request) ?? { status: 404, body: "404 Not Found\n" };
  };
  const address = { bind: settings.bind.replace(/^\[(.*)\]$/, "$1"), port: settings.port + context.workerId };
  serveHttp(context, { ...address, transport: settings.transport, keepaliveTimeout: IDLE_SECONDS }, [
    { path: "*", handle },
  ]);
}
