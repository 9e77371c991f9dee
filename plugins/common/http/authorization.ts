// The <auth> parameters that HTTP inputs and outputs share.
import { ConfigError, type Logger, string, type Values } from "fluentd-ts/plugin";
import { basicAuthorization, TokenFile } from "fluentd-ts/plugin/http-client";

export const credentialParams = {
  username: string({ optional: true, doc: "The user, with `method basic`." }),
  password: string({ optional: true, secret: true, doc: "The password, with `method basic`." }),
  token: string({ optional: true, secret: true, doc: "The token, with `method bearer`." }),
  token_file: string({ optional: true, doc: "A file that holds the token, and is read again when it changes." }),
};

export type Credentials = Values<typeof credentialParams>;

/** Throws ConfigError unless the values are exactly those that `method` needs. */
export function checkCredentials(method: string, { username, password, token, token_file }: Credentials): void {
  if (method !== "bearer" && (token ?? token_file) !== undefined) {
    throw new ConfigError('a token needs "method bearer".');
  }
  if (method === "basic" && (username === undefined || password === undefined)) {
    throw new ConfigError('basic authentication needs "username" and "password"; write "" for an empty one.');
  }
  if (method !== "bearer") return;
  if ((username ?? password) !== undefined) throw new ConfigError('"username" and "password" need "method basic".');
  if (!token === !token_file) throw new ConfigError('"method bearer" needs either "token" or "token_file".');
  if (token && !/^[ -~]+$/.test(token)) throw new ConfigError('"token" must be one line of ASCII text.');
}

/** Gives the current value of the Authorization header, for credentials that have been checked. */
export function authorizationOf(
  { username, password, token, token_file }: Credentials,
  log: Logger,
): () => Promise<string> {
  if (token_file) {
    const file = new TokenFile(token_file, log);
    return async () => `Bearer ${await file.read()}`;
  }
  const value = token ? `Bearer ${token}` : basicAuthorization(username ?? "", password ?? "");
  return async () => value;
}
