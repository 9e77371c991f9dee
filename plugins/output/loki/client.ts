// Loki's push endpoint, with authentication and TLS.
import { type Chunk, messageOf, type OutputContext } from "fluentd-ts/plugin";
import { compress } from "fluentd-ts/plugin/compression";
import { basicAuthorization, type HttpResponse, httpClient, TokenFile } from "fluentd-ts/plugin/http-client";
import { headersTemplate } from "../../common/http/templates.js";
import type { Settings } from "./params.js";

const PUSH_PATH = "/loki/api/v1/push";
const TLS_PARAMS = ["cert", "key", "ca_cert", "ciphers", "min_version", "insecure_tls"];
/** Answers are only quoted in messages. */
const ANSWER_LIMIT = 1 << 20;

/** Sends a body on behalf of the chunk that its events come from. */
export type Post = (body: Buffer, chunk: Chunk, signal: AbortSignal) => Promise<HttpResponse>;

function pushUrl(base: string, context: OutputContext): URL {
  if (!/^https?:\/\//i.test(base) || !URL.canParse(base))
    context.refuse("the url is not an http:// or https:// URL", "url");
  if (!context.given("url")) context.advise(`"url" is not set, so events go to ${base}.`);
  const url = new URL(base);
  const path = url.pathname.replace(/\/+$/, "");
  url.pathname = path.endsWith(PUSH_PATH) ? path : path + PUSH_PATH;
  return url;
}

async function authorizer(
  { username, password, bearer_token_file: file }: Settings,
  context: OutputContext,
): Promise<(() => Promise<string>) | undefined> {
  if ((username && password === undefined) || (password && username === undefined)) {
    context.refuse('basic authentication needs "username" and "password"; write "" for an empty one');
  }
  // Grafana's own configuration leaves both empty when their variables are not set.
  if (!file || username) {
    if (file) context.advise('"bearer_token_file" has no effect beside "username".', "bearer_token_file");
    return username === undefined ? undefined : async () => basicAuthorization(username, password ?? "");
  }
  const token = new TokenFile(file, context.log);
  await token.read().catch((error) => context.refuse(messageOf(error), "bearer_token_file"));
  return async () => `Bearer ${await token.read()}`;
}

export async function lokiClient(settings: Settings, context: OutputContext): Promise<Post> {
  const { tenant, ca_cert } = settings;
  const url = pushUrl(settings.url, context);
  const authorization = await authorizer(settings, context);
  const tenantHeader = { "x-scope-orgid": tenant ?? null };
  const headersFor = headersTemplate(["custom_headers", settings.custom_headers], ["tenant", tenantHeader], context);
  const gzip = settings.compress === "gzip";
  const secure = url.protocol === "https:";
  for (const name of secure ? [] : TLS_PARAMS) {
    if (context.given(name)) context.advise(`"${name}" has no effect without https.`, name);
  }
  const tls = {
    caPaths: ca_cert ? [ca_cert] : [],
    systemCas: !ca_cert,
    certPath: settings.cert,
    privateKeyPath: settings.key,
    insecure: settings.insecure_tls,
    minVersion: settings.min_version,
    ciphers: settings.ciphers,
  };
  const client = await httpClient(context, {
    tls: secure ? tls : undefined,
    connectTimeout: settings.open_timeout,
    readTimeout: settings.read_timeout,
  });

  return async (text, chunk, signal) => {
    const headers = {
      ...headersFor(chunk),
      "content-type": "application/json",
      ...(gzip && { "content-encoding": "gzip" }),
      ...(authorization && { authorization: await authorization() }),
    };
    const body = gzip ? await compress("gzip", text) : text;
    return client.request({ method: "POST", url, headers, body, signal, bodyLimit: ANSWER_LIMIT });
  };
}
