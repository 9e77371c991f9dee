// The many ways to write where the nodes of a cluster are.
import { isIPv6 } from "node:net";
import { unescape as decodePercent } from "node:querystring";
import { basicAuthorization } from "fluentd-ts/plugin/http-client";
import type { Settings } from "./params.js";

export interface Address {
  /** Without credentials, and with a path that ends in a slash. */
  readonly url: URL;
  readonly authorization: string | undefined;
}

const DEFAULT_PORT = 9200;
/** Commas within `%{...}` belong to a password. */
const HOST_ENTRY = /(?:%\{.*?\}(?=[:@])|[^,])+/g;

/** `%{...}` marks a user or password with characters that a URL cannot hold. */
const unwrapped = (text: string): string => /^%\{(.*)\}$/s.exec(text)?.[1] ?? text;

function sharedAuthorization({ cloud_auth, user, password = "" }: Settings): string | undefined {
  const [, name = user, secret = password] = /^([^:]*):(.*)$/s.exec(cloud_auth ?? "") ?? [];
  return name ? basicAuthorization(unwrapped(name), unwrapped(secret)) : undefined;
}

/** `name:base64(domain[:port]$cluster[:port]$kibana)`. */
export function cloudUrl(cloudId: string): string | undefined {
  const [domainPart, clusterPart] = Buffer.from(cloudId.replace(/^.*:/, ""), "base64").toString().split("$");
  if (!domainPart || !clusterPart) return undefined;
  const [domain, domainPort = "443"] = domainPart.split(":");
  const [cluster, port = domainPort] = clusterPart.split(":");
  return `https://${cluster}.${domain}:${port}`;
}

function urlText(entry: string, { scheme, port }: Settings): string {
  if (entry.includes("://")) return entry.replace(/%\{(.*?)\}(?=[:@])/g, (_, text) => encodeURIComponent(text));
  const [, host, ownPort] = isIPv6(entry) ? ["", `[${entry}]`] : (/^(.*?)(?::(\d+))?$/s.exec(entry) ?? []);
  return `${scheme}://${host}:${ownPort ?? (port || DEFAULT_PORT)}`;
}

/** Undefined when an entry is neither a host nor an HTTP URL. */
export function readAddresses(hosts: string, settings: Settings): Address[] | undefined {
  const texts = (hosts.match(HOST_ENTRY) ?? []).map((entry) => urlText(entry.trim(), settings));
  if (texts.length === 0 || !texts.every((text) => /^https?:/i.test(text) && URL.canParse(text))) return undefined;
  return texts.map((text) => {
    const { origin, pathname, username, password } = new URL(text);
    const url = new URL(origin);
    url.pathname = `/${pathname === "/" ? (settings.path ?? "") : pathname}/`.replace(/\/+/g, "/");
    const own = username && basicAuthorization(decodePercent(username), decodePercent(password));
    return { url, authorization: own || sharedAuthorization(settings) };
  });
}
