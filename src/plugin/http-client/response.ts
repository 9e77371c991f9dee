import { maskUrls } from "../../config/secrets.js";
import { RetryLaterError } from "../../log/errors.js";
import { MASK } from "../../log/render.js";

interface ResponseHead {
  readonly status: number;
  readonly statusText: string;
  /** Names are in lower case. */
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
}

export interface HttpStream extends ResponseHead {
  /** Read it to its end or leave the loop; either frees the connection. */
  readonly body: AsyncIterable<Buffer>;
}

export interface HttpResponse extends ResponseHead {
  /** Whether the status is 2xx. */
  readonly ok: boolean;
  readonly body: Buffer;
  /** Set when `body` is only the start of a longer one. */
  readonly truncated: boolean;
  /** The status and the start of the body, for messages. What it repeats of the request's headers is masked. */
  describe(): string;
}

const SHOWN_BYTES = 1000;
const PLAIN_HEADER = /^(content-|accept|host$|user-agent$)/;
/** Masking shorter values would garble the text. */
const SHORTEST_SECRET = 4;

function secretsIn(headers: Readonly<Record<string, string>>): string[] {
  const values = Object.entries(headers).flatMap(([name, value]) => {
    if (PLAIN_HEADER.test(name)) return [];
    const [, scheme, credential] = /^(\w+) (\S+)$/.exec(value) ?? [];
    if (!credential) return value;
    const password = scheme === "Basic" ? Buffer.from(credential, "base64").toString().replace(/^.*?:/, "") : "";
    return [credential, password];
  });
  return values.filter((value) => value.length >= SHORTEST_SECRET);
}

export function describeResponse(head: ResponseHead, body: Buffer, sent: Readonly<Record<string, string>>): string {
  // Masked before it is shortened, so that no secret is cut in two.
  let text = `${head.status} ${head.statusText} ${body.toString("utf8", 0, 16 * SHOWN_BYTES).trim()}`;
  for (const secret of secretsIn(sent)) text = text.replaceAll(secret, MASK);
  return maskUrls(text.slice(0, SHOWN_BYTES)).trimEnd();
}

function retryAfterSeconds(value: string): number {
  if (/^\d+(\.\d+)?$/.test(value)) return Number(value);
  return /^[a-z]{3}/i.test(value) ? Math.max(0, (Date.parse(value) - Date.now()) / 1000) : Number.NaN;
}

/** What `write` throws to have a chunk sent again, no sooner than the response's `Retry-After`. */
export function retryError(response: HttpResponse): Error {
  const seconds = retryAfterSeconds(String(response.headers["retry-after"] ?? "").trim());
  return Number.isFinite(seconds) ? new RetryLaterError(response.describe(), seconds) : new Error(response.describe());
}
