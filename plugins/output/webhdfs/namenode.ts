// The operations of WebHDFS on one NameNode or HttpFS gateway.
import { encodeText } from "fluentd-ts/plugin";
import type { HttpClient, HttpResponse } from "fluentd-ts/plugin/http-client";
import { jsonOf } from "../../common/http/json.js";
import type { Bytes } from "./content.js";
import type { DelegationToken } from "./delegation.js";
import { HdfsError } from "./errors.js";
import type { Kerberos } from "./kerberos/index.js";

type Query = Readonly<Record<string, string | undefined>>;

export interface Access {
  readonly http: HttpClient;
  readonly httpfs: boolean;
  readonly username: string | undefined;
  readonly kerberos: Kerberos | undefined;
  readonly delegation: DelegationToken | undefined;
}

interface Call {
  readonly method: "GET" | "PUT" | "POST";
  readonly url: URL;
  readonly body?: Bytes;
  readonly bodyLimit?: number;
  readonly signal: AbortSignal;
}

export interface Upload {
  readonly mode: "create" | "overwrite" | "append";
  readonly path: string;
  readonly body: Bytes;
  readonly signal: AbortSignal;
  /** Called when the data is about to leave. After a failure before that, the file is as it was. */
  onSending?(): void;
}

const ANSWER_LIMIT = 64 << 10;

const encodePath = (path: string): string =>
  encodeText(path)
    .toString("latin1")
    .replace(/[^\w/.~=,:@$!*'()+-]/g, (byte) => `%${Buffer.from(byte, "latin1").toString("hex").toUpperCase()}`);

const isRedirect = ({ status }: HttpResponse): boolean => status >= 300 && status < 400;

export class NameNode {
  /** With its port. */
  readonly name: string;

  constructor(
    private readonly origin: URL,
    private readonly access: Access,
  ) {
    this.name = `${origin.hostname}:${origin.port || (origin.protocol === "https:" ? 443 : 80)}`;
  }

  /** Throws unless this is an active NameNode that lets us in. */
  async check(signal: AbortSignal): Promise<void> {
    const response = await this.call({ method: "GET", url: this.urlOf("/", { op: "LISTSTATUS" }), signal });
    if (!response.body.includes('"FileStatuses"')) throw new Error(`this is not WebHDFS: ${response.describe()}`);
  }

  /** Undefined when there is no such file, and NaN when the answer has no length. */
  async lengthOf(path: string, signal: AbortSignal): Promise<number | undefined> {
    try {
      const response = await this.call({ method: "GET", url: this.urlOf(path, { op: "GETFILESTATUS" }), signal });
      return Number(jsonOf<{ FileStatus?: { length: number } }>(response)?.FileStatus?.length);
    } catch (error) {
      if (error instanceof HdfsError && error.status === 404) return undefined;
      throw error;
    }
  }

  read(path: string, offset: number, length: number, signal: AbortSignal): Promise<Buffer> {
    return this.withToken(signal, async (delegation) => {
      const url = this.urlOf(path, { offset: String(offset), length: String(length), delegation, op: "OPEN" });
      const call: Call = { method: "GET", url, bodyLimit: Math.max(length, ANSWER_LIMIT), signal };
      const { body } = await this.call(this.access.httpfs ? call : { ...call, url: await this.dataNodeFor(call) });
      if (body.length !== length) throw new Error(`asked for ${length} bytes of ${path}, but got ${body.length}`);
      return body;
    });
  }

  upload({ mode, path, body, signal, onSending }: Upload): Promise<void> {
    const { httpfs } = this.access;
    const [method, op] = mode === "append" ? (["POST", "APPEND"] as const) : (["PUT", "CREATE"] as const);
    const overwrite = mode === "overwrite" ? "true" : undefined;
    return this.withToken(signal, async (delegation) => {
      const first = this.urlOf(path, { overwrite, data: httpfs ? "true" : undefined, delegation, op });
      const url = httpfs ? first : await this.dataNodeFor({ method, url: first, signal });
      onSending?.();
      await this.call({ method, url, body, signal });
    });
  }

  async newToken(signal: AbortSignal): Promise<string> {
    const url = this.urlOf("/", { renewer: this.access.username, op: "GETDELEGATIONTOKEN" });
    const { Token } = jsonOf<{ Token?: { urlString: string } }>(await this.call({ method: "GET", url, signal })) ?? {};
    if (typeof Token?.urlString !== "string") throw new Error(`${this.name} gave no delegation token; is security on?`);
    return Token.urlString;
  }

  async renewToken(token: string, signal: AbortSignal): Promise<void> {
    await this.call({ method: "PUT", url: this.urlOf("/", { token, op: "RENEWDELEGATIONTOKEN" }), signal });
  }

  private async withToken<T>(signal: AbortSignal, work: (token: string | undefined) => Promise<T>): Promise<T> {
    const { delegation } = this.access;
    const token = await delegation?.current(this, signal);
    try {
      return await work(token);
    } catch (error) {
      if (error instanceof HdfsError && error.isBadToken) delegation?.discard(token);
      throw error;
    }
  }

  private urlOf(path: string, query: Query): URL {
    const url = new URL(`/webhdfs/v1${encodePath(path)}`, this.origin);
    for (const [name, value] of Object.entries({ ...query, "user.name": this.access.username })) {
      if (value !== undefined) url.searchParams.set(name, value);
    }
    return url;
  }

  /** The first of an operation's two steps, which carries no data. */
  private async dataNodeFor(call: Call): Promise<URL> {
    const response = await this.send(call);
    const { location } = response.headers;
    if (response.status >= 400) throw this.refusal(call, response);
    if (!isRedirect(response) || typeof location !== "string" || !/^https?:\/\//i.test(location)) {
      throw new Error(`${this.name} answered ${response.status} and named no DataNode; is it an HttpFS gateway?`);
    }
    // The address holds a token, which must not leave without TLS or show in an error.
    const address = this.origin.protocol === "https:" ? location.replace(/^http:/i, "https:") : location;
    if (!URL.canParse(address)) throw new Error(`${this.name} named a DataNode by an invalid URL`);
    return new URL(address);
  }

  private async call(call: Call): Promise<HttpResponse> {
    const response = await this.send(call);
    if (!response.ok) throw this.refusal(call, response);
    return response;
  }

  private refusal({ url, method }: Call, response: HttpResponse): HdfsError {
    return new HdfsError(url.searchParams.get("op") ?? method, url, response);
  }

  /** Only this server is shown a ticket. A DataNode goes by the delegation token in the URL that it was named by. */
  private async send(call: Call): Promise<HttpResponse> {
    const { url, body, signal } = call;
    const kerberos = url.origin === this.origin.origin ? this.access.kerberos : undefined;
    const negotiation = await kerberos?.negotiate(url.hostname, signal);
    const headers = {
      ...(body && { "content-type": "application/octet-stream" }),
      ...(negotiation && { authorization: negotiation.authorization }),
    };
    const response = await this.access.http.request({ bodyLimit: ANSWER_LIMIT, ...call, headers });
    if (!negotiation) return response;
    // Hadoop's filter refuses a ticket with 401 or 403, and not in JSON.
    const refused = response.status === 401 || (response.status === 403 && !response.body.includes("RemoteException"));
    if (refused) kerberos?.forget(url.hostname);
    const needsProof = isRedirect(response) && !url.searchParams.has("delegation");
    if (needsProof && !negotiation.isAnsweredBy(String(response.headers["www-authenticate"]))) {
      throw new Error(`Kerberos: ${this.name} did not prove who it is, so its redirect is not followed`);
    }
    return response;
  }
}
