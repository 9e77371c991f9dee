// Where the endpoint listens and whom it lets in: from flags, then the environment, then `<system>`.
import { readFileSync } from "node:fs";
import { isIPv4 } from "node:net";
import { readEndpoint, type SystemSettings } from "../config/system.js";
import { ConfigError, messageOf } from "../log/errors.js";

export const DEFAULT_ADDRESS = "127.0.0.1:24480";
const SHORTEST_TOKEN = 16;

/** What the flags or the environment say, as written. */
export interface AdminWishes {
  readonly endpoint?: string;
  readonly token?: string;
  readonly tokenFile?: string;
  readonly allowedHosts?: string;
}

export interface Address {
  readonly host: string;
  readonly port: number;
}

export interface AdminSettings extends Address {
  readonly token: string | undefined;
  readonly allowedHosts: readonly string[];
}

export const isLoopback = (host: string): boolean =>
  host === "localhost" || host === "::1" || (isIPv4(host) && host.startsWith("127."));

export const urlOf = ({ host, port }: Address): string => `http://${host.includes(":") ? `[${host}]` : host}:${port}/`;

/** Undefined for "off". */
export function readAddress(text: string): Address | undefined {
  if (/^(off|false|no|0)$/.test(text)) return undefined;
  try {
    return readEndpoint(/^(on|true|yes|1)$/.test(text) ? DEFAULT_ADDRESS : text);
  } catch (error) {
    throw new ConfigError(`the admin address ${JSON.stringify(text)} is wrong: ${messageOf(error)}`);
  }
}

/** The token of the first source that names one. */
export function readToken(sources: readonly AdminWishes[]): string | undefined {
  const { token, tokenFile } = sources.find((source) => (source.tokenFile ?? source.token) !== undefined) ?? {};
  let text = token;
  try {
    if (tokenFile !== undefined) text = readFileSync(tokenFile, "utf8");
  } catch (error) {
    throw new ConfigError(`the admin token file cannot be read: ${messageOf(error)}`);
  }
  text = text?.trim();
  if (text === undefined || (text.length >= SHORTEST_TOKEN && /^[!-~]+$/.test(text))) return text;
  throw new ConfigError(
    `the admin token must be at least ${SHORTEST_TOKEN} ASCII characters without spaces; "openssl rand -hex 16" makes one`,
  );
}

/** Undefined when the endpoint is off. */
export function resolveSettings(wishes: readonly AdminWishes[], system: SystemSettings): AdminSettings | undefined {
  const { admin_token, admin_token_file, admin_allowed_hosts } = system;
  const sources = [...wishes, { token: admin_token, tokenFile: admin_token_file, allowedHosts: admin_allowed_hosts }];
  const first = (key: keyof AdminWishes): string | undefined =>
    sources.map((source: AdminWishes) => source[key]).find((value) => value !== undefined);
  const written = first("endpoint");
  const address = written === undefined ? system.admin_endpoint : readAddress(written);
  if (!address) return undefined;
  const token = readToken(sources);
  if (token === undefined && !isLoopback(address.host)) {
    throw new ConfigError(
      `the admin endpoint shows events, so on ${address.host} it needs a token: set FLUENT_ADMIN_TOKEN, --admin-token-file, or admin_token_file in <system>`,
    );
  }
  const allowedHosts = (first("allowedHosts") ?? "").toLowerCase().match(/[^\s,]+/g) ?? [];
  return { ...address, token, allowedHosts };
}
