// One server that a Forward output sends to: its addresses and its connections.
import { isIP } from "node:net";
import { codeOf, KnownError, messageOf } from "fluentd-ts/plugin";
import { type ClientTls, connect } from "fluentd-ts/plugin/net";
import { Channel, type Credentials, ServerFault, wantsHandshake } from "./channel.js";
import type { Message } from "./message.js";

/** Times are in seconds. */
export interface DestinationOptions {
  readonly host: string;
  readonly port: number;
  readonly tls?: ClientTls;
  readonly serverName?: string;
  readonly proxy?: URL;
  readonly credentials?: Credentials;
  readonly timeouts: Readonly<Record<"connect" | "handshake" | "send" | "ack", number>>;
  /** Set when connections are used again: for how long after their last use, and after their opening. */
  readonly keep?: { readonly idle: number; readonly age: number };
  readonly dnsExpiry: number;
  readonly dnsRoundRobin?: boolean;
  /** Told when a server objects to a message that counted as sent. Without it, each send waits for objections. */
  onLateObjection?(message: Message, error: unknown): void;
}

/** How long a connection waits for the server to close in turn, or to object. */
const CLOSE_SECONDS = 1;
/** How many connections may do so after their send has returned. */
const MOST_CLOSING = 64;

/** Blames the server for a failure after it was reached. */
function asFault(error: unknown): never {
  if (error instanceof ServerFault) throw error;
  throw Object.assign(new ServerFault(messageOf(error)), { code: codeOf(error) });
}

export class Destination {
  private resolved: { addresses: Promise<string[]>; expires: number } | undefined;
  private idle: Channel[] = [];
  private readonly inUse = new Set<Channel>();
  private retired = false;
  /** Set while the server takes messages without objecting to TLS or asking for a handshake. */
  private proven = false;
  /** Set once the server has taken a second message on one connection, so that several can be sent at once. */
  keepsConnections = false;
  private readonly closing = new Set<Promise<void>>();

  constructor(private readonly options: DestinationOptions) {}

  /** The addresses in the order in which to try them. */
  async addresses(): Promise<string[]> {
    const { host, proxy, dnsExpiry, dnsRoundRobin } = this.options;
    if (isIP(host) || proxy) return [host];
    if (!this.resolved || this.resolved.expires <= Date.now()) {
      this.resolved = { addresses: this.resolve(), expires: Date.now() + dnsExpiry * 1000 };
    }
    const all = await this.resolved.addresses;
    const first = dnsRoundRobin ? Math.floor(Math.random() * all.length) : 0;
    return [...all.slice(first), ...all.slice(0, first)];
  }

  private async resolve(): Promise<string[]> {
    const dns = await import("node:dns");
    try {
      return (await dns.promises.lookup(this.options.host, { all: true })).map(({ address }) => address);
    } catch (error) {
      this.forgetAddresses();
      throw error;
    }
  }

  /** After any failure, nothing that was known of the server is relied on. */
  forgetAddresses(): void {
    this.resolved = undefined;
    this.proven = false;
    this.keepsConnections = false;
  }

  private async dial(addresses: readonly string[], signal: AbortSignal): Promise<Channel> {
    const { port, tls, serverName, proxy, timeouts } = this.options;
    const [host, ...others] = addresses;
    try {
      return new Channel(
        await connect({ host, port, tls, serverName, proxy, signal, timeout: timeouts.connect }),
        host,
      );
    } catch (error) {
      if (others.length > 0 && !signal.aborted && codeOf(error)) return this.dial(others, signal);
      this.forgetAddresses();
      throw error;
    }
  }

  private isFit(channel: Channel): boolean {
    const { keep } = this.options;
    if (!keep || this.retired || !channel.keepsAlive || !channel.link.open || channel.hasStrayInput()) return false;
    const now = Date.now();
    return now - channel.usedAt <= keep.idle * 1000 && now - channel.openedAt <= keep.age * 1000;
  }

  /** Closes the kept connections that have expired, or that the server has closed. */
  prune(): void {
    const { idle } = this;
    this.idle = [];
    for (const channel of idle) this.putBack(channel);
  }

  private putBack(channel: Channel): void {
    if (this.isFit(channel)) this.idle.push(channel);
    else channel.link.close(CLOSE_SECONDS).catch(() => {});
  }

  private takeKept(addresses: readonly string[]): Channel | undefined {
    for (const channel of this.idle) if (!addresses.includes(channel.address)) channel.keepsAlive = false;
    this.prune();
    const index = this.idle.findLastIndex(({ address }) => !this.options.dnsRoundRobin || address === addresses[0]);
    return index < 0 ? undefined : this.idle.splice(index, 1)[0];
  }

  /** Runs `work` on a kept or new connection. A connection on which anything failed is never used again. */
  private async use(signal: AbortSignal, work: (channel: Channel) => Promise<void>, mayReuse = true): Promise<void> {
    const { credentials, timeouts } = this.options;
    const addresses = await this.addresses();
    signal.throwIfAborted();
    const kept = mayReuse ? this.takeKept(addresses) : undefined;
    const channel = kept ?? (await this.dial(addresses, signal));
    const abort = (): void => channel.link.destroy(signal.reason);
    signal.addEventListener("abort", abort);
    this.inUse.add(channel);
    try {
      if (!kept && credentials) await channel.handshake(credentials, timeouts.handshake).catch(asFault);
      await work(channel);
      channel.usedAt = Date.now();
      this.putBack(channel);
    } catch (error) {
      channel.link.destroy();
      this.forgetAddresses();
      // The server may have closed a kept connection just now, which says nothing about a new one.
      const stale = kept && channel.keepsAlive && codeOf(error) !== "ETIMEDOUT" && !(error instanceof KnownError);
      if (!stale) throw error;
      await this.use(signal, work, false);
    } finally {
      signal.removeEventListener("abort", abort);
      this.inUse.delete(channel);
    }
  }

  /** Connects and passes the handshake, unless a kept connection is still open. */
  probe(signal: AbortSignal): Promise<void> {
    return this.use(signal, async () => {});
  }

  send(message: Message, signal: AbortSignal): Promise<void> {
    const { timeouts, onLateObjection } = this.options;
    return this.use(signal, async (channel) => {
      for await (const group of message.groups()) await channel.link.write(group, timeouts.send);
      const acked = message.unacked.size > 0;
      if (acked) await channel.awaitAcks(message, timeouts.ack).catch(asFault);
      // Without acks, a server that closes after one message may only not have done so yet.
      const sinceFirst = performance.now() - (channel.firstSentAt ?? Infinity);
      if (sinceFirst >= (acked ? 0 : CLOSE_SECONDS * 1000)) this.keepsConnections = true;
      channel.firstSentAt ??= performance.now();
      if (acked) return;
      channel.usedAt = Date.now();
      const parting = this.awaitObjection(channel);
      // Waiting for the server's close would cost each chunk a round trip.
      if (!onLateObjection || !this.proven || channel.hasStrayInput() || this.closing.size >= MOST_CLOSING) {
        await parting;
        this.proven = true;
        return;
      }
      const closing = parting
        .catch((error) => {
          this.forgetAddresses();
          onLateObjection(message, error);
        })
        .finally(() => this.closing.delete(closing));
      this.closing.add(closing);
    });
  }

  /** Closes a connection that is not kept, and rejects if the server has refused what was sent on it. */
  private async awaitObjection(channel: Channel): Promise<void> {
    const { timeouts, credentials } = this.options;
    if (!this.isFit(channel)) await channel.link.close(Math.min(CLOSE_SECONDS, timeouts.send));
    if (!credentials && channel.hasStrayInput()) throw wantsHandshake();
  }

  /** Settles when the connections of finished sends have closed. */
  async settled(): Promise<void> {
    await Promise.all(this.closing);
  }

  /** Ends every connection now, so that chunks on their way to a dead server can go elsewhere. */
  disconnect(reason: string): void {
    this.forgetAddresses();
    for (const channel of [...this.idle.splice(0), ...this.inUse]) {
      channel.keepsAlive = false;
      channel.link.destroy(new Error(reason));
    }
  }

  /** Closes the kept connections, and each busy one when its work is done. */
  retire(): void {
    this.retired = true;
    this.prune();
  }
}
