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

/** Gives the 401 that a request has earned, if any. */
export type Guard = (request: RequestHead) => HttpError | undefined;

export async function guardFor({ auth }: Settings, context: Context): Promise<Guard> {
  if (!auth) return () => undefined;
  const { createHash, timingSafeEqual } = await import("node:crypto");
  const expected = authorizationOf(auth, context.log);
  try {
    expected();
  } catch (error) {
    context.refuse(messageOf(error));
  }
  const digest = (header: string): Buffer =>
    createHash("sha256")
      .update(header.replace(/^(\S+) +/, (_, scheme) => `${scheme.toLowerCase()} `))
      .digest();
  const challenge = { "www-authenticate": `${auth.method === "basic" ? "Basic" : "Bearer"} realm="fluentd-ts"` };
  return ({ headers: { authorization } }) => {
    if (authorization && timingSafeEqual(digest(authorization), digest(expected()))) return undefined;
    const wrong = auth.method === "basic" ? "wrong user or password" : "wrong token";
    return new HttpError(401, authorization ? wrong : "no Authorization header", challenge);
  };
}
