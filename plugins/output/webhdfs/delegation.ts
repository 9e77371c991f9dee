import type { Logger } from "fluentd-ts/plugin";
import type { Settings } from "./params.js";

interface Issuer {
  newToken(signal: AbortSignal): Promise<string>;
  renewToken(token: string, signal: AbortSignal): Promise<void>;
}

/** One token for all writes. Both NameNodes of a pair take it. */
export class DelegationToken {
  private token: string | undefined;
  private issued = 0;
  private renewed = 0;
  private pending: Promise<string> | undefined;

  constructor(
    private readonly settings: Settings,
    private readonly log: Logger,
  ) {}

  current(issuer: Issuer, signal: AbortSignal): Promise<string> {
    this.pending ??= this.refresh(issuer, signal).finally(() => {
      this.pending = undefined;
    });
    return this.pending;
  }

  discard(token: string | undefined): void {
    if (token === this.token) this.token = undefined;
  }

  private async refresh(issuer: Issuer, signal: AbortSignal): Promise<string> {
    const { token, settings } = this;
    const now = Date.now() / 1000;
    if (token !== undefined && now - this.issued < settings.kerberos_delegation_token_max_lifetime) {
      if (now - this.renewed < settings.renew_kerberos_delegation_token_interval) return token;
      try {
        await issuer.renewToken(token, signal);
        this.renewed = now;
        return token;
      } catch (error) {
        this.log.warn("could not renew the delegation token, so a new one is asked for", { error });
      }
    }
    this.token = await issuer.newToken(signal);
    this.issued = this.renewed = now;
    return this.token;
  }
}
