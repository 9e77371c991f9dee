// Who may ask. Loopback alone does not keep out a web page that is open on the same machine.
import { createHash, timingSafeEqual } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { hostname } from "node:os";
import { type AdminSettings, isLoopback } from "./settings.js";

/** Ends a request with this status and this text. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

/** The name in `host:port`. Any port will do, since tunnels change it. */
const nameIn = (authority: string): string | undefined =>
  /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::\d+)?$/.exec(authority)?.slice(1).join("");

function isOwnName(name: string, { socket }: IncomingMessage, { host, allowedHosts }: AdminSettings): boolean {
  if (isLoopback(name) || allowedHosts.includes(name)) return true;
  if (isLoopback(host)) return false;
  return [host, hostname(), socket.localAddress?.replace(/^::ffff:/, "")].some((own) => own?.toLowerCase() === name);
}

function isOwnOrigin(origin: string, host: string, { allowedHosts }: AdminSettings): boolean {
  const [, authority = ""] = /^https?:\/\/(.+)$/.exec(origin.toLowerCase()) ?? [];
  // A proxy in front may have rewritten Host.
  return authority === host || allowedHosts.includes(nameIn(authority) ?? "");
}

/** A link from elsewhere, as from a runbook, may open the page. Nothing else may come from another site. */
function isFromElsewhere({ headers, url = "" }: IncomingMessage): boolean {
  const opensPage = headers["sec-fetch-dest"] === "document" && /^\/(\?|$)/.test(url);
  return !opensPage && !["none", "same-origin"].includes(String(headers["sec-fetch-site"] ?? "none"));
}

/** A browser asks for a name and a password; the token may be given as either. */
function offeredTokens({ headers }: IncomingMessage): string[] {
  const [, scheme = "", value] = /^(\w+) +(\S+)$/.exec(headers.authorization ?? "") ?? [];
  if (scheme.toLowerCase() === "bearer") return [value];
  if (scheme.toLowerCase() !== "basic") return [];
  return /^([^:]*):(.*)$/.exec(Buffer.from(value, "base64").toString())?.slice(1) ?? [];
}

const digest = (text: string): Buffer => createHash("sha256").update(text).digest();

/** Throws a Refusal unless the request may be answered. */
export function admit(request: IncomingMessage, settings: AdminSettings): void {
  const { origin } = request.headers;
  const host = request.headers.host?.toLowerCase() ?? "";
  if (!isOwnName(nameIn(host) ?? "", request, settings)) {
    throw new Refusal(
      403,
      "this host name is not allowed; add it to FLUENT_ADMIN_ALLOWED_HOSTS or admin_allowed_hosts",
    );
  }
  if ((origin !== undefined && !isOwnOrigin(origin, host, settings)) || isFromElsewhere(request)) {
    throw new Refusal(403, "requests from other web pages are refused");
  }
  const { token } = settings;
  if (token !== undefined && !offeredTokens(request).some((text) => timingSafeEqual(digest(text), digest(token)))) {
    throw new Refusal(401, "the admin token is missing or wrong; in a browser, give it as the password");
  }
  if (request.method !== "GET") throw new Refusal(405, "use GET");
}
