// Fluentd's HTTP control routes. They need nothing of a framework, so node:http serves them.
import { createServer, type IncomingMessage, type Server } from "node:http";
import { messageOf, StartError } from "../log/errors.js";
import type { Logger } from "../log/logger.js";
import { within } from "../pipeline/deadline.js";

export interface Controls {
  stop(): void;
  flush(): Promise<void>;
  /** Gives the reason when the configuration was refused. */
  reload(): Promise<string | undefined>;
  logDump(): void;
  /** The configuration, when `enable_get_dump` allows it. */
  dump(): string | undefined;
}

interface Answer {
  readonly status: number;
  readonly body: object;
  /** Done once the client has its answer. */
  afterwards?(): unknown;
}

/** Seconds for workers to take up a flush before they are stopped. */
const FLUSH_WAIT = 5;

const OK: Answer = { status: 200, body: { ok: true } };
const refused = (status: number, error: string): Answer => ({ status, body: { ok: false, error } });
const NO_ROUTE = refused(404, "there is no such route");

function routesOf(controls: Controls): Map<string, () => Answer | Promise<Answer>> {
  const stop = (): Answer => ({ ...OK, afterwards: controls.stop });
  const reload = async (): Promise<Answer> => {
    const reason = await controls.reload();
    return reason === undefined ? OK : refused(500, reason);
  };
  const flushAndStop = (): Promise<unknown> => within(FLUSH_WAIT, controls.flush()).finally(controls.stop);
  const getDump = (): Answer => {
    const conf = controls.dump();
    return conf === undefined ? refused(404, "enable_get_dump is not set") : { status: 200, body: { conf, ok: true } };
  };
  return new Map<string, () => Answer | Promise<Answer>>([
    ["/api/processes.interruptWorkers", stop],
    ["/api/processes.killWorkers", stop],
    ["/api/processes.flushBuffersAndKillWorkers", () => ({ ...OK, afterwards: flushAndStop })],
    ["/api/processes.zeroDowntimeRestart", reload],
    ["/api/plugins.flushBuffers", () => ({ ...OK, afterwards: controls.flush })],
    ["/api/config.reload", reload],
    ["/api/config.gracefulReload", reload],
    ["/api/config.dump", () => ({ ...OK, afterwards: controls.logDump })],
    ["/api/config.getDump", getDump],
  ]);
}

/** Loopback does not keep out a web page that is open on the same machine. */
const comesFromWebPage = ({ headers }: IncomingMessage): boolean =>
  headers.origin !== undefined || (headers["sec-fetch-site"] ?? "none") !== "none";

export async function serveRpc(
  { host, port }: { host: string; port: number },
  controls: Controls,
  log: Logger,
): Promise<Server> {
  const routes = routesOf(controls);
  const answerTo = (request: IncomingMessage): Answer | Promise<Answer> => {
    const path = (request.url ?? "").replace(/\/?(\?.*)?$/, "");
    log.debug("fluentd RPC got a request", { path });
    if (comesFromWebPage(request)) return refused(403, "requests from web pages are refused");
    if (!["GET", "POST", "PUT"].includes(request.method ?? "")) return refused(405, "use GET or POST");
    return routes.get(path)?.() ?? NO_ROUTE;
  };
  const server = createServer({ requestTimeout: 10_000, headersTimeout: 10_000 }, async (request, response) => {
    const { status, body, afterwards } = await answerTo(request.resume());
    if (afterwards) response.once("close", afterwards);
    response.statusCode = status;
    response.setHeader("Content-Type", "application/json").end(JSON.stringify(body));
  });
  server.maxConnections = 64;
  await new Promise<void>((resolve, reject) => {
    server.once("error", (error) => reject(new StartError(`rpc_endpoint cannot listen: ${messageOf(error)}`)));
    server.listen({ host, port, exclusive: true }, resolve);
  });
  server.on("error", (error) => log.warn("the RPC server failed to accept a connection", { error }));
  if (!/^(127\.|localhost$|::1$)/.test(host)) {
    log.warn("rpc_endpoint has no authentication: whoever reaches it can stop the daemon", { host, port });
  }
  return server;
}
