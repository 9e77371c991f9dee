// How `top` and `tap` reach a running daemon.
import http, { type IncomingMessage } from "node:http";
import https from "node:https";
import { text } from "node:stream/consumers";
import { DEFAULT_ADDRESS, readAddress, readToken, urlOf } from "../../admin/settings.js";
import type { Status } from "../../admin/shared/status.js";
import { adminVariables } from "../../daemon/admin-switch.js";
import { codeOf, messageOf } from "../../log/errors.js";
import { errorText } from "../../log/render.js";
import { type FlagValues, UsageError } from "./command.js";
import { printable } from "./terminal.js";

export const ADMIN_FLAGS = {
  admin: {
    short: "a",
    value: "ADDRESS",
    doc: `a port, HOST:PORT or a URL (default: FLUENT_ADMIN, or ${DEFAULT_ADDRESS})`,
  },
  "admin-token-file": { value: "PATH", doc: "the file with the token (default: FLUENT_ADMIN_TOKEN)" },
} as const;

/** Longer than a tap's heartbeat and the wait for a stuck worker together. */
const SILENCE_SECONDS = 15;
/** A daemon that listens on all addresses is reached on loopback. */
const LOOPBACK_OF: Record<string, string | undefined> = { "0.0.0.0": "127.0.0.1", "::": "::1" };

function baseOf(written: string): URL {
  if (/^https?:\/\//.test(written)) return new URL(written.replace(/\/?$/, "/"));
  const address = readAddress(written);
  return address ? new URL(urlOf({ ...address, host: LOOPBACK_OF[address.host] ?? address.host })) : baseOf("on");
}

function parsed<T>(body: string): Partial<T> {
  try {
    return JSON.parse(body) ?? {};
  } catch {
    return {};
  }
}

export class AdminClient {
  private readonly base: URL;
  private readonly token: string | undefined;

  constructor(flags: FlagValues<typeof ADMIN_FLAGS>) {
    const variables = adminVariables();
    try {
      this.base = baseOf(flags.admin ?? variables.endpoint ?? "on");
    } catch (error) {
      throw new UsageError(messageOf(error));
    }
    this.token = readToken([{ tokenFile: flags["admin-token-file"] }, variables]);
  }

  async status(): Promise<Status> {
    const status = parsed<Status>(await text(await this.open("api/status", "application/json")));
    if (!Array.isArray(status.plugins)) throw this.stranger();
    return status as Status;
  }

  /** The body of an answer of this type. Anything else is thrown, in words that say what to do. */
  async open(path: string, type: string): Promise<IncomingMessage> {
    const response = await this.get(path).catch((error) => {
      const { host } = this.base;
      if (codeOf(error) !== "ECONNREFUSED") throw new Error(`cannot reach ${host}: ${printable(errorText(error))}`);
      throw new Error(
        `nothing listens on ${host}. Start the daemon with --admin or FLUENT_ADMIN=on, or add admin_endpoint to its <system> and reload it. If it listens elsewhere, say where with --admin ADDRESS.`,
      );
    });
    const { statusCode, headers } = response;
    if (statusCode === 200 && headers["content-type"]?.startsWith(type)) return response.setEncoding("utf8");
    const { error } = parsed<{ error: unknown }>(await text(response));
    if (typeof error !== "string" || !headers["content-security-policy"]) throw this.stranger();
    if (statusCode === 401) {
      const what = this.token === undefined ? "asks for a token" : "refuses the token";
      throw new Error(`the daemon ${what}; give it in FLUENT_ADMIN_TOKEN or with --admin-token-file`);
    }
    throw statusCode === 400 ? new UsageError(printable(error)) : new Error(printable(error));
  }

  private stranger(): Error {
    return new Error(`what answers on ${this.base.host} is not the admin endpoint of fluentd-ts`);
  }

  private get(path: string): Promise<IncomingMessage> {
    const { base, token } = this;
    const headers = token === undefined ? {} : { authorization: `Bearer ${token}` };
    const options = { headers, agent: false, timeout: SILENCE_SECONDS * 1000 };
    return new Promise((resolve, reject) => {
      const request = (base.protocol === "https:" ? https : http).get(new URL(path, base), options, resolve);
      request.on("error", reject).on("timeout", () => {
        // While nobody reads this command's output, the silence is not the daemon's.
        if (process.stdout.writableLength > 0) request.socket?.setTimeout(options.timeout);
        else request.destroy(new Error(`no answer for ${SILENCE_SECONDS} s`));
      });
    });
  }
}
