import type { RequestListener } from "node:http";
import { createRequire } from "node:module";
import type { fastify as Fastify } from "fastify";
import { messageOf } from "../../log/errors.js";
import type { Context } from "../context.js";
import { atMost } from "../net/deadline.js";
import { listenerName } from "../net/listener.js";
import { type ServerOptions, serveListener } from "../net/server.js";
import { Exchange, type HttpAnswer, HttpError, type IncomingRequest } from "./exchange.js";
import type { ShortcutFinder } from "./plain-lane.js";
import { answerTo } from "./refusal.js";
import type { Switchboard } from "./switchboard.js";

export type HttpServerOptions = ServerOptions & {
  /** Seconds that a client may be silent, between requests or within one. The default is 10. */
  readonly keepaliveTimeout?: number;
  /** @internal Serves plain requests, on any path, as the routes would. */
  readonly shortcut?: ShortcutFinder;
};

export interface HttpRoute {
  /** An exact path, or `*` for all others. */
  readonly path: string;
  /** The default is every method. */
  readonly methods?: readonly string[];
  /** An HttpError is answered with its status, a LimitError with 413, and any other error with 500. */
  handle(request: IncomingRequest): HttpAnswer | Promise<HttpAnswer>;
}

/** How long a stop waits for requests that have begun. */
const DRAIN_SECONDS = 2;
const STOPPING: HttpAnswer = {
  status: 503,
  headers: { "retry-after": "1", connection: "close" },
  body: "503 Service Unavailable\nthe server is stopping\n",
};

type Serve = (route: HttpRoute, exchange: Exchange) => void;

async function routerFor(routes: readonly HttpRoute[], serve: Serve): Promise<RequestListener> {
  const fastify: typeof Fastify = createRequire(import.meta.url)("fastify");
  const app = fastify({ exposeHeadRoutes: false });
  // Handlers read bodies themselves, whatever their content type.
  for (const method of app.supportedMethods) app.addHttpMethod(method, { hasBody: false, overrideExisting: true });
  for (const route of routes) {
    app.route({
      url: route.path.replaceAll(":", "::"),
      method: [...(route.methods ?? app.supportedMethods)],
      handler(request, reply) {
        serve(route, new Exchange(request.raw, reply.hijack().raw));
      },
    });
  }
  app.setNotFoundHandler((_request, reply) => reply.code(404).type("text/plain").send("404 Not Found\n"));
  await app.ready();
  return app.routing;
}

/** Serves from the plugin's start to its stop; call it in `create`. During a reload, requests wait. */
export function serveHttp(context: Context, options: HttpServerOptions, routes: readonly HttpRoute[]): void {
  const running = new Map<Exchange, Promise<void>>();
  let board: Switchboard | undefined;
  let loading: Promise<RequestListener> | undefined;
  let stopped = false;

  async function respond(route: HttpRoute, exchange: Exchange): Promise<void> {
    try {
      exchange.answer(stopped ? STOPPING : await route.handle(exchange));
    } catch (error) {
      const answer = answerTo(error);
      if (answer.status === 500 && !(error instanceof HttpError)) context.log.error("a request failed", { error });
      exchange.answer(answer);
    }
  }

  const serve: Serve = (route, exchange) => {
    running.set(
      exchange,
      respond(route, exchange).finally(() => running.delete(exchange)),
    );
  };

  const routeOnceLoaded: RequestListener = (request, response) => {
    loading ??= routerFor(routes, serve);
    loading.then(
      (router) => router(request, response),
      (error) => {
        loading = undefined;
        context.log.error("cannot load the HTTP server", { error });
        new Exchange(request, response).answer(answerTo(new HttpError(503, messageOf(error), { "retry-after": "1" })));
      },
    );
  };

  context.onStart(async () => {
    const { Switchboard } = await import("./switchboard.js");
    // With a shortcut, most daemons never need fastify, which takes long to load.
    const router = options.shortcut ? routeOnceLoaded : await routerFor(routes, serve);
    // Connections that were admitted under other TLS settings end with their switchboard.
    const key = `http ${listenerName(options)} ${options.transport?.tls?.identity}`;
    board = await context.keep(
      key,
      () => new Switchboard(),
      (kept) => kept.close(),
    );
    board.attach(router, options.shortcut, options.keepaliveTimeout ?? 10);
  });
  serveListener(context, options, (socket, listener) => board?.accept(socket, listener));
  context.onStop(async () => {
    if (context.reloading) board?.detach();
    else board?.lane.beginStop();
    await loading?.catch(() => {});
    stopped = !context.reloading;
    const plain = board?.lane.unanswered() ?? [];
    await atMost(DRAIN_SECONDS, Promise.all([...running.values(), ...plain.map(({ answered }) => answered)]));
    for (const request of [...running.keys(), ...plain]) request.answer(STOPPING);
  });
}
