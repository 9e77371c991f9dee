import { codeOf, messageOf, StartError } from "../../log/errors.js";
import type { Context } from "../context.js";

const REASONS: Readonly<Record<string, string>> = {
  EADDRINUSE: "the address is already in use",
  EACCES: "permission denied",
  EADDRNOTAVAIL: "this machine has no such address",
  ENOTFOUND: "the name does not resolve",
};

const bound = new Set<Port<{ readonly context: Context }>>();

/** A bound socket that outlives a reload. One plugin at a time owns it; in between, it keeps what arrives. */
export abstract class Port<Owner extends { readonly context: Context }> {
  protected owner: Owner | undefined;

  /** Ports with the same `slot` may be in each other's way, as 0.0.0.0:80 and 127.0.0.1:80 are. */
  constructor(
    private readonly name: string,
    private readonly slot: string,
  ) {}

  protected abstract bind(): Promise<void>;
  protected abstract unbind(): void;
  /** Hands the new owner what arrived while there was none. */
  protected abstract catchUp(owner: Owner): void;

  async attach(owner: Owner): Promise<void> {
    try {
      if (this.owner) throw new Error("another source of this configuration uses it");
      if (!bound.has(this)) await this.bindInPlaceOfAbandoned();
    } catch (error) {
      throw new StartError(`cannot listen on ${this.name}: ${REASONS[codeOf(error) ?? ""] ?? messageOf(error)}`);
    }
    bound.add(this);
    this.owner = owner;
    this.catchUp(owner);
  }

  // A reload that only changes `bind` finds the old socket still open.
  private async bindInPlaceOfAbandoned(): Promise<void> {
    try {
      await this.bind();
    } catch (error) {
      const abandoned = [...bound].filter((port) => port.slot === this.slot && !port.owner);
      if (codeOf(error) !== "EADDRINUSE" || abandoned.length === 0) throw error;
      for (const port of abandoned) port.release();
      await this.bind();
    }
  }

  detach(): void {
    this.owner = undefined;
  }

  release(): void {
    if (bound.delete(this)) this.unbind();
  }
}

export const addressText = (host: string, port: number): string =>
  host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;

/** An IPv4 peer of a dual-stack socket, without its `::ffff:` prefix. */
export const plainAddress = (address = ""): string => address.replace(/^::ffff:(?=\d+\.)/, "");
