// The three requests that the filter makes of the Kubernetes API: get, list and watch.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { type Context, codeOf, messageOf, RetryLaterError } from "fluentd-ts/plugin";
import type { HttpClient, HttpResponse, TokenFile } from "fluentd-ts/plugin/http-client";
import type { ApiObject } from "./objects.js";
import type { Params } from "./params.js";

type Query = Readonly<Record<string, string | undefined>>;
type HttpTools = typeof import("fluentd-ts/plugin/http-client");

export interface Page {
  readonly metadata: { readonly resourceVersion: string; readonly continue?: string };
  readonly items: readonly ApiObject[] | null;
}

export interface Notice {
  readonly type: "ADDED" | "MODIFIED" | "DELETED" | "BOOKMARK";
  readonly object: ApiObject;
}

/** The API answered, but not with what was asked for. `status` is 0 for an answer that cannot be read. */
export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

const ATTEMPTS = 3;
const LONGEST_RETRY_AFTER = 10;
/** etcd stores no object over 1.5 MiB. */
const LONGEST_OBJECT = 8 << 20;
const LONGEST_PAGE = 64 << 20;
/** Each watch lasts from once to twice this many seconds, so that nodes do not reconnect together. */
const WATCH_SECONDS = 300;

const wasCutOff = (error: unknown): boolean =>
  ["UND_ERR_SOCKET", "ECONNRESET", "EPIPE"].includes(codeOf((error as Error).cause) ?? "");

function parse<T>(json: Buffer): T {
  try {
    return JSON.parse(json.toString());
  } catch (error) {
    throw new ApiError(0, `the API's answer is not JSON: ${messageOf(error)}`);
  }
}

async function* linesOf(body: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  let held: Buffer[] = [];
  let size = 0;
  for await (const piece of body) {
    let start = 0;
    for (let end = piece.indexOf(10); end >= 0; end = piece.indexOf(10, start)) {
      if (size + end > start) yield Buffer.concat([...held, piece.subarray(start, end)]);
      held = [];
      size = 0;
      start = end + 1;
    }
    held.push(piece.subarray(start));
    size += piece.length - start;
    if (size > LONGEST_OBJECT) throw new ApiError(0, `a watch event is longer than ${LONGEST_OBJECT} bytes`);
  }
  if (size > 0) yield Buffer.concat(held);
}

export class Api {
  constructor(
    private readonly base: string,
    private readonly client: HttpClient,
    private readonly token: TokenFile | undefined,
    private readonly retryError: HttpTools["retryError"],
  ) {}

  /** Version 0 lets the server answer from its cache, which spares etcd. */
  get(path: string): Promise<ApiObject> {
    return this.read(path, { resourceVersion: "0" }, LONGEST_OBJECT);
  }

  list(path: string, query: Query, signal: AbortSignal): Promise<Page> {
    return this.read(path, query, LONGEST_PAGE, signal);
  }

  /** Resolves once the server has accepted the watch. An ERROR event is thrown as an ApiError. */
  async watch(path: string, query: Query, signal: AbortSignal): Promise<AsyncIterable<Notice>> {
    const seconds = Math.round(WATCH_SECONDS * (1 + Math.random()));
    const watching = { ...query, watch: "true", allowWatchBookmarks: "true", timeoutSeconds: String(seconds) };
    const request = { ...(await this.requestFor(path, watching)), signal, idleTimeout: seconds + 30 };
    const { status, statusText, body } = await this.client.stream(request);
    if (status === 200) return noticesIn(body);
    for await (const _ of body) break;
    throw new ApiError(status, `${status} ${statusText}`);
  }

  private async requestFor(path: string, query: Query): Promise<{ url: URL; headers: Record<string, string> }> {
    const url = new URL(`${this.base}/${path}`);
    for (const [name, value] of Object.entries(query)) if (value) url.searchParams.set(name, value);
    const authorization = this.token && { authorization: `Bearer ${await this.token.read()}` };
    return { url, headers: { accept: "application/json", ...authorization } };
  }

  /** Asks again when the server throttles, or has closed a kept connection. */
  private async read<T>(path: string, query: Query, bodyLimit: number, signal?: AbortSignal): Promise<T> {
    for (let left = ATTEMPTS - 1; ; left--) {
      let response: HttpResponse;
      try {
        response = await this.client.request({ ...(await this.requestFor(path, query)), bodyLimit, signal });
      } catch (error) {
        if (left > 0 && wasCutOff(error)) continue;
        throw error;
      }
      if (response.truncated) throw new ApiError(0, `the API's answer is longer than ${bodyLimit} bytes`);
      if (response.ok) return parse(response.body);
      const refusal = this.retryError(response);
      if (left === 0 || !(refusal instanceof RetryLaterError) || refusal.afterSeconds > LONGEST_RETRY_AFTER) {
        throw new ApiError(response.status, refusal.message);
      }
      await sleep(refusal.afterSeconds * 1000, undefined, { signal, ref: false });
    }
  }
}

async function* noticesIn(body: AsyncIterable<Buffer>): AsyncIterable<Notice> {
  for await (const line of linesOf(body)) {
    const notice = parse<Notice | { type: "ERROR"; object?: { code?: number; message?: string } } | null>(line);
    if (notice?.type === "ERROR") throw new ApiError(notice.object?.code ?? 0, String(notice.object?.message));
    if (!notice?.object?.metadata) throw new ApiError(0, "a watch event holds no object");
    yield notice;
  }
}

/** The configured address, or the one that Kubernetes gives to every pod. Empty when there is none. */
export function apiAddress({ kubernetes_url }: Params): string {
  const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port } = process.env;
  return kubernetes_url ?? (host && port ? `https://${host.includes(":") ? `[${host}]` : host}:${port}/api` : "");
}

/** Checks the settings and reads their files, but opens no connection. */
export async function prepareApi(address: string, params: Params, context: Context): Promise<Api> {
  if (!/^https?:\/\//i.test(address) || !URL.canParse(address)) {
    context.refuse('"kubernetes_url" must be an http:// or https:// URL', "kubernetes_url");
  }
  const { httpClient, retryError, TokenFile } = await import("fluentd-ts/plugin/http-client");
  const secret = (name: string): string | undefined => [join(params.secret_dir, name)].find(existsSync);
  const ca = params.ca_file || secret("ca.crt");
  const tokenPath = params.bearer_token_file || secret("token");
  const token = tokenPath === undefined ? undefined : new TokenFile(tokenPath, context.log);
  await token?.read().catch((error) => context.refuse(messageOf(error), "bearer_token_file"));
  const url = new URL(address);
  const tls = {
    caPaths: ca ? [ca] : [],
    systemCas: !ca || params.ssl_partial_chain,
    partialChain: params.ssl_partial_chain,
    insecure: !params.verify_ssl,
    certPath: params.client_cert || undefined,
    privateKeyPath: params.client_key || undefined,
  };
  const client = await httpClient(context, {
    // A proxy in the environment is meant for destinations outside the cluster.
    proxy: "",
    tls: url.protocol === "https:" ? tls : undefined,
    connectTimeout: params.open_timeout,
    readTimeout: params.read_timeout,
  });
  const root = new URL(`${url.pathname.replace(/\/+$/, "") || "/api"}/${params.apiVersion}`, url);
  return new Api(root.href, client, token, retryError);
}
