// Who may send: browsers by their origin, and any client by its credentials.
import { type Context, messageOf } from "fluentd-ts/plugin";
import { type HttpAnswer, HttpError, type IncomingRequest, type RequestHead } from "fluentd-ts/plugin/http-server";
import { authorizationOf } from "../../common/http/authorization.js";
import type { Settings } from "./params.js";

export interface Cors {
  /** The headers for answers to this request, or undefined when its origin is not allowed. */
  headersFor(request: RequestHead): Record<string, string> | undefined;
  preflight(request: IncomingRequest): HttpAnswer;
}

function covers(pattern: string, origin: string): boolean {
  const star = pattern.indexOf("*");
  if (star < 0) return pattern === origin;
  return origin.startsWith(pattern.slice(0, star)) && origin.slice(star).endsWith(pattern.slice(star + 1));
}

export function corsFor({ cors_allow_origins: allowed, cors_allow_credentials }: Settings, context: Context): Cors {
  const open = allowed?.includes("*");
  if (cors_allow_credentials && (!allowed || open)) {
    context.refuse('"cors_allow_credentials" needs specific "cors_allow_origins"', "cors_allow_credentials");
  }
  const credentials = cors_allow_credentials && { "access-control-allow-credentials": "true" };
  const headersFor: Cors["headersFor"] = ({ headers: { origin } }): Record<string, string> | undefined => {
    if (open) return { "access-control-allow-origin": "*" };
    if (!allowed || origin === undefined) return {};
    if (!allowed.some((pattern) => covers(pattern, origin))) return undefined;
    return { "access-control-allow-origin": origin, vary: "Origin", ...credentials };
  };
  return {
    headersFor,
    preflight(request) {
      const granted = headersFor(request);
      const { "access-control-request-method": method, "access-control-request-headers": names = "" } = request.headers;
      if (!granted?.["access-control-allow-origin"] || method !== "POST") return { status: 403 };
      return { headers: { ...granted, "access-control-allow-methods": "POST", "access-control-allow-headers": names } };
    },
  };
}

export interface Guard {
  /** Whether the request has the credentials as they were last read. */
  admits(request: RequestHead): boolean;
  /** Rejects with the 401 that the request has earned, if any. */
  check(request: RequestHead): Promise<void>;
}

/** Seconds between readings of `token_file`, which is how long a replaced token still works. */
const TOKEN_INTERVAL = 1;

export async function guardFor({ auth }: Settings, context: Context): Promise<Guard | undefined> {
  if (!auth) return undefined;
  const { createHash, timingSafeEqual } = await import("node:crypto");
  const digest = (header: string): Buffer =>
    createHash("sha256")
      .update(header.replace(/^(\S+) +/, (_, scheme) => `${scheme.toLowerCase()} `))
      .digest();
  const current = authorizationOf(auth, context.log);
  let expected = digest(await current().catch((error) => context.refuse(messageOf(error))));
  const renew = async (): Promise<void> => {
    expected = digest(await current());
  };
  if (auth.token_file) context.onStart(() => context.every(TOKEN_INTERVAL, renew));
  const challenge = { "www-authenticate": `${auth.method === "basic" ? "Basic" : "Bearer"} realm="fluentd-ts"` };
  const admits = ({ headers: { authorization } }: RequestHead): boolean =>
    authorization !== undefined && timingSafeEqual(digest(authorization), expected);
  return {
    admits,
    async check(request) {
      await renew();
      if (admits(request)) return;
      const wrong = auth.method === "basic" ? "wrong user or password" : "wrong token";
      throw new HttpError(401, request.headers.authorization ? wrong : "no Authorization header", challenge);
    },
  };
}
