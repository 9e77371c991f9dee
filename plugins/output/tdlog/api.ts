// Treasure Data's REST API: imports, and making the tables for them.
import { type OutputContext, UnrecoverableError } from "fluentd-ts/plugin";
import { type HttpClient, type HttpResponse, httpClient, retryError } from "fluentd-ts/plugin/http-client";
import { API_HOST, IMPORT_HOST, type Settings } from "./params.js";

export interface Table {
  readonly database: string;
  readonly name: string;
}

/** Answers are only quoted in messages. */
const ANSWER_LIMIT = 1 << 16;

function baseOf(name: "import_endpoint" | "api_endpoint", settings: Settings, context: OutputContext): URL {
  const text = settings[name];
  const full = text.includes("://") ? text : `${settings.use_ssl ? "https" : "http"}://${text}`;
  if (!/^https?:/i.test(full) || !URL.canParse(full)) context.refuse(`"${name}" is neither a host nor a URL`, name);
  const url = new URL(full);
  if (name === "import_endpoint" && url.hostname === API_HOST) url.hostname = IMPORT_HOST;
  return url;
}

/** Throws what the buffer should make of an answer that is no success. */
export function check(response: HttpResponse, action: string): void {
  const { ok, status } = response;
  if (ok) return;
  const final = status >= 400 && status < 500 && status !== 408 && status !== 429;
  const error = final ? new UnrecoverableError(response.describe()) : retryError(response);
  error.message = `failed to ${action} on Treasure Data: ${error.message}`;
  throw error;
}

export class Api {
  private constructor(
    private readonly client: HttpClient,
    private readonly bases: { readonly imports: URL; readonly tables: URL },
    private readonly apikey: string,
    private readonly context: OutputContext,
  ) {}

  static async create(settings: Settings, context: OutputContext): Promise<Api> {
    if (!/^[!-~]+$/.test(settings.apikey)) context.refuse('"apikey" is empty or holds a stray character', "apikey");
    const bases = {
      imports: baseOf("import_endpoint", settings, context),
      tables: baseOf("api_endpoint", settings, context),
    };
    if (settings.auto_create_table && bases.imports.hostname !== IMPORT_HOST && !context.given("api_endpoint")) {
      context.advise(`without "api_endpoint", tables are made at ${API_HOST}, which is sent the key`, "apikey");
    }
    const client = await httpClient(context, {
      proxy: settings.http_proxy,
      connectTimeout: settings.connect_timeout,
      readTimeout: Math.max(settings.read_timeout, settings.send_timeout),
    });
    return new Api(client, bases, settings.apikey, context);
  }

  /** The service takes an `id` once, however often it is sent. */
  import({ database, name }: Table, body: Buffer, id: string | undefined, signal: AbortSignal): Promise<HttpResponse> {
    const path = id ? `import_with_id/${database}/${name}/${id}` : `import/${database}/${name}`;
    return this.request("PUT", this.bases.imports, `table/${path}/msgpack.gz`, body, signal);
  }

  /** Another flush or agent may make either at the same time, so 409 is a success. */
  async createTable({ database, name }: Table, signal: AbortSignal): Promise<void> {
    const post = (path: string): Promise<HttpResponse> =>
      this.request("POST", this.bases.tables, path, Buffer.alloc(0), signal);
    const path = `table/create/${database}/${name}/log`;
    this.context.log.info(`Creating table ${database}.${name} on TreasureData`);
    let response = await post(path);
    if (response.status === 404) {
      const made = await post(`database/create/${database}`);
      if (made.status !== 409) check(made, `create the database ${database}`);
      response = await post(path);
    }
    if (response.status !== 409) check(response, `create the table ${database}.${name}`);
  }

  private request(method: string, base: URL, path: string, body: Buffer, signal: AbortSignal): Promise<HttpResponse> {
    const url = new URL(base);
    url.pathname = `${base.pathname.replace(/\/+$/, "")}/v3/${path}`;
    const headers = {
      authorization: `TD1 ${this.apikey}`,
      date: new Date().toUTCString(),
      "content-type": method === "PUT" ? "application/octet-stream" : "application/x-www-form-urlencoded",
    };
    return this.client.request({ method, url, headers, body, signal, bodyLimit: ANSWER_LIMIT });
  }
}
