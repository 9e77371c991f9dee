// Carries the SDK's requests over the daemon's HTTP client, for its proxies, TLS files and deadlines.
import { Readable } from "node:stream";
import type { Context } from "fluentd-ts/plugin";
import { type HttpBody, type HttpClientOptions, httpClient } from "fluentd-ts/plugin/http-client";

interface SdkRequest {
  readonly method: string;
  readonly protocol: string;
  readonly hostname: string;
  readonly port?: number;
  readonly path: string;
  readonly query?: Record<string, string | string[] | null>;
  readonly headers: Record<string, string>;
  readonly body?: HttpBody | Uint8Array;
}

export interface Transport {
  handle(request: SdkRequest, options?: { abortSignal?: AbortSignal }): Promise<{ response: object }>;
}

/** The longest answers are lists of lifecycle rules. */
const ANSWER_LIMIT = 4 << 20;

function urlOf({ protocol, hostname, port, path, query = {} }: SdkRequest): URL {
  const url = new URL(`${protocol}//${hostname}${port ? `:${port}` : ""}`);
  url.search = Object.entries(query)
    .flatMap(([name, values]) => [values ?? ""].flat().map((value) => `${name}=${encodeURIComponent(value)}`))
    .join("&");
  // A URL would resolve "." and "..", which in a key are plain text and have been signed as such.
  return Object.defineProperty(url, "pathname", { value: path });
}

export async function sdkTransport(context: Context, options: HttpClientOptions): Promise<Transport> {
  const client = await httpClient(context, options);
  return {
    async handle(request, { abortSignal: signal } = {}) {
      const { method, body } = request;
      const url = urlOf(request);
      const answer = await client.request({
        method,
        url,
        headers: Object.fromEntries(Object.entries(request.headers).map(([name, text]) => [name.toLowerCase(), text])),
        body: body instanceof Uint8Array ? Buffer.from(body) : (body ?? undefined),
        bodyLimit: ANSWER_LIMIT,
        signal,
      });
      context.log.trace("AWS answered", { method, server: url.origin, path: url.pathname, status: answer.status });
      const headers = Object.fromEntries(Object.entries(answer.headers).map(([name, value]) => [name, String(value)]));
      const content = Readable.from([answer.body], { objectMode: false });
      return { response: { statusCode: answer.status, reason: answer.statusText, headers, body: content } };
    },
  };
}
