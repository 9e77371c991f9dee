// Which proxy serves which URL.
import { BlockList, isIP } from "node:net";
import { ConfigError } from "../../log/errors.js";

export const bareHost = ({ hostname }: URL): string => hostname.replace(/^\[|\]$/g, "");
export const portOf = ({ port, protocol }: URL): number => Number(port || (protocol === "https:" ? 443 : 80));

function readProxy(text: string, origin: string): URL {
  const full = text.includes("://") ? text : `http://${text}`;
  if (/^https?:/i.test(full) && URL.canParse(full)) return new URL(full);
  throw new ConfigError(`${origin} is not an http:// or https:// URL`);
}

function inNetwork(address: string, network: string): boolean {
  const [base, bits] = network.split("/");
  const version = isIP(base);
  if (version === 0 || version !== isIP(address) || !/^\d+$/.test(bits) || Number(bits) > (version === 4 ? 32 : 128)) {
    return false;
  }
  const list = new BlockList();
  const family = version === 4 ? "ipv4" : "ipv6";
  list.addSubnet(base, Number(bits), family);
  return list.check(address, family);
}

/** Whether an entry of NO_PROXY covers a URL: `*`, a network, or a domain or address with an optional port. */
function exempts(entry: string, url: URL): boolean {
  const host = bareHost(url);
  if (entry === "*" || entry === host) return true;
  if (entry.includes("/")) return inNetwork(host, entry);
  const [, name, port] = /^\*?\.?(.*?)(?::(\d+))?$/.exec(entry) ?? [];
  return (!port || Number(port) === portOf(url)) && (url.hostname === name || host.endsWith(`.${name}`));
}

/** `configured` wins over the environment, and when empty means no proxy. Throws ConfigError for a bad URL. */
export function proxyFor(url: URL, configured: string | undefined, env = process.env): URL | undefined {
  if (configured !== undefined) return configured ? readProxy(configured, "the proxy") : undefined;
  const entries = (env.NO_PROXY || env.no_proxy || "").toLowerCase().split(/[\s,]+/);
  if (entries.some((entry) => entry && exempts(entry, url))) return undefined;
  // Fluentd sends HTTPS through HTTP_PROXY too.
  const names = [...(url.protocol === "https:" ? ["HTTPS_PROXY", "https_proxy"] : []), "HTTP_PROXY", "http_proxy"];
  const name = names.find((candidate) => env[candidate]);
  return name ? readProxy(env[name] as string, `the variable ${name}`) : undefined;
}
