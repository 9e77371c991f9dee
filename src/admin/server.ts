// The endpoint's routes. They need nothing of a framework, so node:http serves them.
import { readFile } from "node:fs/promises";
import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import { codeOf, messageOf, StartError } from "../log/errors.js";
import type { Logger } from "../log/logger.js";
import { admit, Refusal } from "./guard.js";
import type { Monitor, Observed } from "./monitor.js";
import type { AdminSettings } from "./settings.js";
import { readTapOrder, streamTap } from "./tap.js";

const MOST_TAPS = 8;
const MOST_CONNECTIONS = 64;

const HEADERS = {
  "Content-Security-Policy":
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  "X-Content-Type-Options": "nosniff",
  "Referrer-Policy": "no-referrer",
  "Cross-Origin-Resource-Policy": "same-origin",
  "Cross-Origin-Opener-Policy": "same-origin",
  "Cache-Control": "no-store",
};

/** The page is built apart from the daemon, with its own copy of what they share. */
const ASSETS = new URL("../../browser/", import.meta.url);
const ASSET = /^\/((?:page|shared|page\/static)\/[a-z-]+\.(js|css|svg|html))$/;
const TYPES: Record<string, string> = {
  js: "text/javascript",
  css: "text/css",
  svg: "image/svg+xml",
  html: "text/html",
};

function answer(response: ServerResponse, type: string, body: string | Buffer): void {
  response.setHeader("Content-Type", `${type}; charset=utf-8`).end(body);
}

async function serveAsset(path: string, response: ServerResponse): Promise<void> {
  const [, name, extension] = ASSET.exec(path === "/" ? "/page/static/index.html" : path) ?? [];
  const missing = new Refusal(404, "there is no such route");
  if (!name) throw missing;
  const body = await readFile(new URL(name, ASSETS)).catch((error) => {
    throw codeOf(error) === "ENOENT" ? missing : error;
  });
  answer(response, TYPES[extension], body);
}

export class AdminServer {
  private readonly server: Server;
  /** Why the taps have to end. */
  private closing: string | undefined;
  private readonly taps = new Set<Promise<void>>();

  constructor(
    readonly settings: AdminSettings,
    private readonly daemon: Observed,
    private readonly monitor: Monitor,
    private readonly log: Logger,
  ) {
    this.server = createServer({ requestTimeout: 10_000, headersTimeout: 10_000 }, (request, response) => {
      for (const [name, value] of Object.entries(HEADERS)) response.setHeader(name, value);
      this.route(request.resume(), response).catch((error) => this.refuse(error, response));
    });
    this.server.maxConnections = MOST_CONNECTIONS;
    // A client that neither reads nor leaves must not keep its place for ever.
    this.server.timeout = 120_000;
  }

  /** Gives the port. */
  async listen(): Promise<number> {
    const { server, settings } = this;
    await new Promise<void>((resolve, reject) => {
      server.once("error", (error) => reject(new StartError(`the admin endpoint cannot listen: ${messageOf(error)}`)));
      server.listen({ host: settings.host, port: settings.port, exclusive: true }, resolve);
    });
    server.on("error", (error) => this.log.warn("the admin endpoint failed to accept a connection", { error }));
    return (server.address() as { port: number }).port;
  }

  async close(reason: string): Promise<void> {
    this.closing = reason;
    this.server.close();
    await Promise.allSettled(this.taps);
    await new Promise(setImmediate);
    this.server.closeAllConnections();
  }

  private async route(request: IncomingMessage, response: ServerResponse): Promise<void> {
    admit(request, this.settings);
    const [, path, search] = /^([^?]*)(.*)$/s.exec(request.url ?? "") ?? [];
    const query = new URLSearchParams(search);
    const json = (value: unknown): void => answer(response, "application/json", JSON.stringify(value));
    if (path === "/api/status") json(await this.monitor.status());
    else if (path === "/api/history") json(this.monitor.history(Number(query.get("after")) || 0));
    else if (path === "/api/tap") await this.tap(query, request, response);
    else await serveAsset(path, response);
  }

  private async tap(query: URLSearchParams, { socket }: IncomingMessage, response: ServerResponse): Promise<void> {
    const order = await readTapOrder(query, (await this.monitor.status()).plugins);
    if (this.taps.size >= MOST_TAPS) throw new Refusal(429, `${MOST_TAPS} taps are open already`);
    this.log.info("a tap is opened", {
      pattern: order.spec.pattern,
      events: order.place,
      client: socket.remoteAddress,
    });
    response.setHeader("Content-Type", "application/x-ndjson; charset=utf-8").setHeader("X-Accel-Buffering", "no");
    const stream = streamTap(order, this.daemon, response, () => this.closing);
    this.taps.add(stream);
    await stream.finally(() => this.taps.delete(stream));
  }

  private refuse(error: unknown, response: ServerResponse): void {
    const known = error instanceof Refusal;
    if (!known) this.log.warn("the admin endpoint failed to answer", { error });
    if (response.headersSent) return void response.destroy();
    response.statusCode = known ? error.status : 500;
    if (response.statusCode === 401) response.setHeader("WWW-Authenticate", 'Basic realm="fluentd-ts admin token"');
    if (response.statusCode === 405) response.setHeader("Allow", "GET");
    answer(response, "application/json", JSON.stringify({ error: known ? error.message : "see the daemon's log" }));
  }
}
