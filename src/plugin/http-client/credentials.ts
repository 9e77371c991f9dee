import { readFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { unescape as decodePercent } from "node:querystring";
import { codeOf, messageOf } from "../../log/errors.js";
import type { Logger } from "../../log/logger.js";
import { rechecker } from "../net/recheck.js";

export const basicAuthorization = (user: string, password: string): string =>
  `Basic ${Buffer.from(`${user}:${password}`).toString("base64")}`;

export const authorizationIn = ({ username, password }: URL): string | undefined =>
  username || password ? basicAuthorization(decodePercent(username), decodePercent(password)) : undefined;

/**
 * The token in a file that may be replaced. While the file is missing or empty, as halfway through a renewal, the
 * last token stays in use; without one, reading throws.
 */
export class TokenFile {
  private last: string | undefined;
  private cause = "";

  constructor(
    private readonly path: string,
    private readonly log: Logger,
  ) {}

  private readonly check = (): Promise<void> =>
    readFile(this.path, "utf8")
      .then((text) => this.take(text))
      .catch((error) => this.failed(error));
  private readonly recheck = rechecker(this.check);

  /** On a mount that hangs, it gives the last token. */
  async read(): Promise<string> {
    await (this.last === undefined ? this.check() : this.recheck());
    return this.token();
  }

  /** @internal */
  readSync(): string {
    try {
      this.take(readFileSync(this.path, "utf8"));
    } catch (error) {
      this.failed(error);
    }
    return this.token();
  }

  private take(text: string): void {
    if (!/^[ -~]+$/.test(text.trim())) throw new Error("it must hold one line of ASCII text");
    this.last = text.trim();
  }

  private failed(error: unknown): void {
    const { path, last, log } = this;
    this.cause = codeOf(error) ?? messageOf(error);
    if (last) log.warn("cannot use the token file, so the earlier token still is", { path, cause: this.cause });
  }

  private token(): string {
    if (this.last === undefined) throw new Error(`cannot use the token file ${this.path}: ${this.cause}`);
    return this.last;
  }
}

/** Like `TokenFile`, but each call blocks the whole daemon until the file is read. */
export function tokenFile(path: string, log: Logger): () => string {
  const file = new TokenFile(path, log);
  return () => file.readSync();
}
