import {
  defineOutput,
  type Formatter,
  formatOf,
  type OutputContext,
  UnrecoverableError,
  type Values,
} from "fluentd-ts/plugin";
import { type HttpClient, httpClient, retryError } from "fluentd-ts/plugin/http-client";
import { nestedType } from "../../common/formats/nested-type.js";
import { headersTemplate } from "../../common/http/templates.js";
import { authenticator } from "./auth.js";
import { asJsonArray, chunkBody, gzipped } from "./body.js";
import { endpointTemplate } from "./endpoint.js";
import { params } from "./params.js";

type Settings = Values<typeof params>;

const CONTENT_TYPES = new Map([
  ["json", "application/x-ndjson"],
  ["csv", "text/csv"],
  ["tsv", "text/tab-separated-values"],
  ["ltsv", "text/tab-separated-values"],
  ["msgpack", "application/x-msgpack"],
  ...["out_file", "single_value", "stdout", "hash"].map((type) => [type, "text/plain"] as const),
]);
/** Answers are only quoted in messages. */
const ANSWER_LIMIT = 1 << 20;

function contentTypeOf({ content_type, json_array }: Settings, context: OutputContext): string {
  const format = nestedType(context, "format") ?? "json";
  if (json_array && format !== "json") context.refuse('"json_array" needs the json format', "json_array");
  const type = content_type ?? (json_array ? "application/json" : CONTENT_TYPES.get(format));
  return type ?? context.refuse(`the format ${format} has no known Content-Type, so "content_type" must be set`);
}

function clientFor(settings: Settings, context: OutputContext): Promise<HttpClient> {
  const { tls_ca_cert_path: ca, tls_version: version } = settings;
  const tls = {
    caPaths: ca ? [ca] : [],
    systemCas: !ca,
    certPath: settings.tls_client_cert_path,
    privateKeyPath: settings.tls_private_key_path,
    privateKeyPassphrase: settings.tls_private_key_passphrase,
    insecure: settings.tls_verify_mode === "none",
    minVersion: version,
    maxVersion: version,
    ciphers: settings.tls_ciphers,
  };
  const secure = /^https/i.test(settings.endpoint);
  for (const name of secure ? [] : Object.keys(params)) {
    if (name.startsWith("tls_") && context.given(name)) context.advise(`"${name}" has no effect without https.`, name);
  }
  return httpClient(context, {
    proxy: settings.proxy,
    tls: secure ? tls : undefined,
    connectTimeout: settings.open_timeout,
    readTimeout: settings.read_timeout,
    keepAlive: settings.reuse_connections,
  });
}

export default defineOutput({
  type: "http",
  summary: "Sends each chunk as one HTTP request.",
  params,
  buffer: {},
  async create(settings, context) {
    const { format: formatter, json_array, compress } = settings;
    const method = settings.http_method.toUpperCase();
    const urlFor = endpointTemplate(settings.endpoint, settings.allowed_hosts, context);
    const headersFor = headersTemplate(
      ["headers", settings.headers],
      ["headers_from_placeholders", settings.headers_from_placeholders],
      context,
    );
    const contentHeaders = {
      "content-type": contentTypeOf(settings, context),
      ...(compress === "gzip" && { "content-encoding": "gzip" }),
    };
    const retryable = new Set(settings.retryable_response_codes);
    // The token may have expired just before its file is renewed.
    if (settings.auth?.token_file) retryable.add(401);
    const authenticate = await authenticator(settings.auth, context.log);
    const client = await clientFor(settings, context);

    const formatItem: Formatter["format"] = (event, out) => {
      formatter.format(event, out);
      out.byte(0x2c);
    };

    return {
      format: json_array ? formatItem : formatOf(formatter),
      async write(chunk, signal) {
        const url = urlFor(chunk);
        const headers = { ...headersFor(chunk), ...contentHeaders };
        let body = await chunkBody(chunk);
        if (json_array) body = asJsonArray(body);
        if (compress === "gzip") body = await gzipped(body);
        const request = { method, url, headers, body, signal, bodyLimit: ANSWER_LIMIT };
        const response = await client.request({ ...request, headers: await authenticate(request) });
        context.log.debug("sent a chunk", { chunk: chunk.id, server: url.origin, status: response.status });
        if (response.ok) return;
        if (retryable.has(response.status)) throw retryError(response);
        if (settings.error_response_as_unrecoverable) throw new UnrecoverableError(response.describe());
        const fields = { server: url.origin, response: response.describe() };
        context.drop(chunk.count, "error_response", "got error response", fields);
      },
    };
  },
});
