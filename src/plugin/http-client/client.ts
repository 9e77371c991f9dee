import { setMaxListeners } from "node:events";
import type { Dispatcher, Pool } from "undici";
import { codeOf } from "../../log/errors.js";
import type { Context } from "../context.js";
import { type ClientTls, type ClientTlsOptions, clientTls } from "../net/client-tls.js";
import { milliseconds } from "../net/deadline.js";
import { tlsReason } from "../net/tls-material.js";
import { openSocket, type Route } from "./connector.js";
import { authorizationIn } from "./credentials.js";
import { exchange, type OpenResponse } from "./exchange.js";
import { proxyFor } from "./proxy.js";
import { type HttpRequest, lengthOf, writesOf } from "./request.js";
import { describeResponse, type HttpResponse, type HttpStream } from "./response.js";
import { handOverSocket, loadPool } from "./undici.js";

export interface HttpClientOptions {
  /** A proxy's URL, or "" for none. Without it, HTTPS_PROXY, HTTP_PROXY and NO_PROXY apply. */
  readonly proxy?: string;
  /** Checked at once, so leave it out when no URL is https. */
  readonly tls?: ClientTlsOptions;
  /** Seconds until a connection is ready, TLS included. The default is 60. */
  readonly connectTimeout?: number;
  /** Seconds that the server may stall while it takes a request or answers it. The default is 60. */
  readonly readTimeout?: number;
  /** Whether a connection serves further requests. The default is true. */
  readonly keepAlive?: boolean;
}

interface Reading {
  readonly bodyLimit?: number;
  /** @internal Sees the first piece of the body. If it returns true, the rest is read but not kept. */
  startSuffices?(start: Buffer): boolean;
}

/** Any status is a response, and redirects are not followed. Errors name the server and hold no secret. */
export interface HttpClient {
  /** Reads at most `bodyLimit` bytes of the response (64 MiB by default), all within `readTimeout`. */
  request(request: HttpRequest & Reading): Promise<HttpResponse>;
  /** For a response without end, such as a watch. It may be silent for `idleTimeout` seconds. */
  stream(request: HttpRequest & { readonly idleTimeout?: number }): Promise<HttpStream>;
}

const DEFAULT_SECONDS = 60;
const DEFAULT_BODY_LIMIT = 64 << 20;
const MOST_POOLS = 64;

const wholeMilliseconds = (seconds: number): number => Math.ceil(milliseconds(seconds));

function reasonOf(error: unknown, seconds: number): string {
  if (codeOf(error) === "UND_ERR_HEADERS_TIMEOUT") return `the server stalled for ${seconds} s without answering`;
  if (codeOf(error) === "UND_ERR_BODY_TIMEOUT") return "the server stalled in the middle of its answer";
  // One error for each address of a host.
  return error instanceof AggregateError ? error.errors.map(tlsReason).join(", ") : tlsReason(error);
}

function headersOf({ url, headers, body }: HttpRequest): Record<string, string> {
  const authorization = authorizationIn(url);
  const length = body === undefined ? undefined : lengthOf(body);
  return {
    host: url.host,
    "user-agent": "fluentd-ts",
    accept: "*/*",
    ...(authorization && { authorization }),
    ...headers,
    ...(length !== undefined && { "content-length": String(length) }),
  };
}

class Client implements HttpClient {
  private readonly pools = new Map<string, Pool>();
  private readonly closing = new AbortController();
  private readonly readTimeout: number;
  private systemTls: Promise<ClientTls> | undefined;

  constructor(
    private readonly context: Context,
    private readonly options: HttpClientOptions,
    private readonly tls: ClientTls | undefined,
  ) {
    this.readTimeout = options.readTimeout ?? DEFAULT_SECONDS;
    setMaxListeners(0, this.closing.signal);
  }

  async request(request: HttpRequest & Reading): Promise<HttpResponse> {
    const { bodyLimit = DEFAULT_BODY_LIMIT, url } = request;
    const sent = headersOf(request);
    const { body: stream, ...head } = await this.send(request, sent, this.readTimeout);
    const tooSlow = (): void =>
      void stream.destroy(new Error(`the answer of ${url.origin} took longer than ${this.readTimeout} s`));
    const timer = setTimeout(tooSlow, milliseconds(this.readTimeout));
    const pieces: Buffer[] = [];
    let size = 0;
    let kept = 0;
    let keeps = true;
    try {
      for await (const piece of stream) {
        if (keeps) {
          pieces.push(piece);
          kept += piece.length;
          keeps = size > 0 || !request.startSuffices?.(piece);
        }
        size += piece.length;
        if (size > bodyLimit) break;
      }
    } finally {
      clearTimeout(timer);
    }
    const body = Buffer.concat(pieces, Math.min(kept, bodyLimit));
    const describe = (): string => describeResponse(head, body, sent);
    return { ...head, ok: head.status < 300, body, truncated: size > body.length, describe };
  }

  async stream(request: HttpRequest & { readonly idleTimeout?: number }): Promise<HttpStream> {
    return this.send(request, headersOf(request), request.idleTimeout ?? this.readTimeout);
  }

  private send(request: HttpRequest, headers: Record<string, string>, idleSeconds: number): Promise<OpenResponse> {
    const { url, method = "GET", body } = request;
    const proxy = proxyFor(url, this.options.proxy);
    const relay = url.protocol === "http:" ? proxy : undefined;
    const authorization = relay && authorizationIn(relay);
    if (authorization) headers["proxy-authorization"] = authorization;
    const options: Dispatcher.DispatchOptions = {
      method,
      path: `${relay ? url.origin : ""}${url.pathname}${url.search}`,
      headers,
      // undici takes any async iterable, which its types leave out.
      body: body === undefined ? null : (writesOf(body) as unknown as Buffer),
      reset: this.options.keepAlive === false,
      headersTimeout: wholeMilliseconds(this.readTimeout),
      bodyTimeout: wholeMilliseconds(idleSeconds),
    };
    const via = proxy ? ` through the proxy ${proxy.origin}` : "";
    const explain = (error: unknown): Error =>
      new Error(`${method} to ${url.origin}${via} failed: ${reasonOf(error, this.readTimeout)}`, { cause: error });
    return exchange(relay ? this.poolFor(relay) : this.poolFor(url, proxy), options, request.signal, explain);
  }

  private poolFor(server: URL, tunnel?: URL): Pool {
    const { pools } = this;
    const known = pools.get(server.origin);
    if (known) return known;
    if (pools.size >= MOST_POOLS) {
      const [[origin, oldest]] = pools;
      pools.delete(origin);
      oldest.close().catch(() => {});
    }
    const seconds = this.options.connectTimeout ?? DEFAULT_SECONDS;
    const route: Route = { server, tunnel, seconds, tlsFor: (url) => this.tlsFor(url === tunnel) };
    const pool = new (loadPool())(server.origin, {
      connect: (_options, done) =>
        void openSocket(route, this.closing.signal).then(
          (socket) => handOverSocket(() => done(null, socket)),
          (error) => done(error, null),
        ),
    });
    pools.set(server.origin, pool);
    return pool;
  }

  /** A tunnel's proxy is not shown the client certificate that is meant for the server. */
  private async tlsFor(isTunnel: boolean): Promise<ClientTls> {
    if (this.tls && !isTunnel) return this.tls;
    this.systemTls ??= clientTls({}, this.context.log);
    return this.systemTls;
  }

  async close(): Promise<void> {
    this.closing.abort();
    await Promise.allSettled([...this.pools.values()].map((pool) => pool.destroy()));
  }
}

/** Call it in `create`. It opens nothing until it is used, and closes with the plugin. Throws ConfigError. */
export async function httpClient(context: Context, options: HttpClientOptions = {}): Promise<HttpClient> {
  if (options.proxy) proxyFor(new URL("http://localhost"), options.proxy);
  const client = new Client(context, options, options.tls && (await clientTls(options.tls, context.log)));
  context.onClose(() => client.close());
  return client;
}
