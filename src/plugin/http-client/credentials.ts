import { readFileSync, statSync } from "node:fs";
import { unescape as decodePercent } from "node:querystring";
import { codeOf, messageOf } from "../../log/errors.js";
import type { Logger } from "../../log/logger.js";

export const basicAuthorization = (user: string, password: string): string =>
  `Basic ${Buffer.from(`${user}:${password}`).toString("base64")}`;

export const authorizationIn = ({ username, password }: URL): string | undefined =>
  username || password ? basicAuthorization(decodePercent(username), decodePercent(password)) : undefined;

/**
 * Gives the token in a file, which is read again whenever it has changed. While the file is missing or empty,
 * as halfway through a renewal, the last token stays in use; without one, the function throws.
 */
export function tokenFile(path: string, log: Logger): () => string {
  let token: string | undefined;
  let seen = "";
  return () => {
    try {
      const { ino, size, ctimeMs } = statSync(path);
      const stamp = `${ino}:${size}:${ctimeMs}`;
      if (token !== undefined && stamp === seen) return token;
      const text = readFileSync(path, "utf8").trim();
      if (!/^[ -~]+$/.test(text)) throw new Error("it must hold one line of ASCII text");
      seen = stamp;
      token = text;
    } catch (error) {
      const cause = codeOf(error) ?? messageOf(error);
      if (token === undefined) throw new Error(`cannot use the token file ${path}: ${cause}`);
      log.warn("cannot use the token file, so the earlier token still is", { path, cause });
    }
    return token;
  };
}
