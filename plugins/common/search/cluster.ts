// Requests to a cluster, spread over its nodes.
import { type Logger, UnrecoverableError } from "fluentd-ts/plugin";
import type { AwsSigner } from "fluentd-ts/plugin/aws";
import { type HttpClient, type HttpResponse, retryError } from "fluentd-ts/plugin/http-client";
import type { Address } from "./nodes.js";

export interface Transport {
  readonly client: HttpClient;
  readonly headers: Readonly<Record<string, string>>;
  readonly sign: AwsSigner | undefined;
  /** Seconds for which a failed node is left out. */
  readonly rest: number;
  readonly log: Logger;
  readonly logsRequests: boolean;
}

interface Content {
  readonly body?: Buffer | string;
  readonly headers?: Readonly<Record<string, string>>;
  readonly signal?: AbortSignal;
  startSuffices?(start: Buffer): boolean;
}

interface Node extends Address {
  restsUntil: number;
}

/** Answers that tell of one node or of the proxy before it, so that another node may do better. */
const NODE_FAULTS = new Set([502, 503, 504]);

/** Whether a URL would read the name as a step through its path. */
export const isDotSegment = (name: string): boolean => /^\.{0,2}$/.test(name);

function pathOf(names: readonly string[]): string {
  const bad = names.find(isDotSegment);
  if (bad !== undefined) throw new UnrecoverableError(`"${bad}" cannot be the name of an index or template`);
  return names.map((name) => encodeURIComponent(name.toWellFormed())).join("/");
}

export const shownPath = (names: readonly string[]): string => `/${names.join("/")}`;

export class Cluster {
  /** The Elasticsearch major version whose bulk syntax the cluster takes, once that is known. */
  dialect: number | undefined;
  private readonly nodes: Node[];
  private turn = 0;

  constructor(
    addresses: readonly Address[],
    private readonly transport: Transport,
  ) {
    this.nodes = addresses.map((address) => ({ ...address, restsUntil: 0 }));
  }

  /** Tries each node at most once. `path` is a list of names, which are escaped here. */
  async request(method: string, path: readonly string[], content: Content = {}): Promise<HttpResponse> {
    const { log, rest } = this.transport;
    const relative = pathOf(path);
    const nodes = this.lineUp();
    for (let i = 0; ; i++) {
      const node = nodes[i];
      const isLast = i === nodes.length - 1;
      let cause: unknown;
      try {
        const response = await this.ask(node, method, relative, content);
        const failed = NODE_FAULTS.has(response.status);
        node.restsUntil = failed ? Date.now() + rest * 1000 : 0;
        if (!failed || isLast) return response;
        cause = response.describe();
      } catch (error) {
        node.restsUntil = Date.now() + rest * 1000;
        if (isLast || content.signal?.aborted) throw error;
        cause = error;
      }
      log.warn("a node failed, so the next one is tried", { node: node.url.origin, error: cause });
    }
  }

  /** A request that has to succeed, or to end with the status `tolerated`. */
  async demand(method: string, path: readonly string[], body?: string, tolerated?: number): Promise<HttpResponse> {
    const response = await this.request(method, path, { body });
    if (response.ok || response.status === tolerated) return response;
    throw failureOf(`${method} ${shownPath(path)}`, response);
  }

  async has(...path: string[]): Promise<boolean> {
    return (await this.demand("GET", path, undefined, 404)).ok;
  }

  /** The working nodes, each first in its turn, and then the resting ones. */
  private lineUp(): Node[] {
    const now = Date.now();
    const working = this.nodes.filter((node) => node.restsUntil <= now);
    const resting = this.nodes.filter((node) => node.restsUntil > now).sort((a, b) => a.restsUntil - b.restsUntil);
    const first = this.turn++ % (working.length || 1);
    return [...working.slice(first), ...working.slice(0, first), ...resting];
  }

  private async ask(node: Node, method: string, relative: string, content: Content): Promise<HttpResponse> {
    const { client, sign, log, logsRequests } = this.transport;
    const url = new URL(node.url.href + relative);
    const headers = {
      accept: "application/json",
      ...(content.body !== undefined && { "content-type": "application/json" }),
      ...(node.authorization && !sign && { authorization: node.authorization }),
      ...content.headers,
      ...this.transport.headers,
    };
    const request = { ...content, method, url, headers };
    const response = await client.request(sign ? { ...request, headers: await sign(request) } : request);
    if (logsRequests) log.info(`${method} ${url.href}`, { status: response.status });
    return response;
  }
}

/** An error that has the chunk sent again, no sooner than the response asks. */
export function failureOf(what: string, response: HttpResponse): Error {
  const error = retryError(response);
  error.message = `${what} was answered with ${error.message}`;
  return error;
}
