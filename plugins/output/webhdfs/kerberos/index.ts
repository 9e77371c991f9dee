// A Kerberos client: it logs in with a keytab or from a credential cache, and keeps tickets for HTTP servers.
import dns from "node:dns/promises";
import { isIP } from "node:net";
import { type Context, messageOf, type Timer } from "fluentd-ts/plugin";
import { readCache, readKeytab } from "./credential-files.js";
import { askKdc, resolver } from "./kdc.js";
import { Krb5Conf } from "./krb5-conf.js";
import {
  furtherTicket,
  KdcError,
  login,
  nameOf,
  PREAUTH_REQUIRED,
  type Ticket,
  ticketGranter,
  UNKNOWN_SERVER,
} from "./messages.js";
import { type Negotiation, negotiate } from "./spnego.js";

const MOST_REALMS = 6;
const RENEWAL_RETRY_SECONDS = 60;

const now = (): number => Date.now() / 1000;
/** Whether no more than this share of a ticket's life has passed. */
const isYounger = ({ start, end }: Ticket, share: number): boolean => now() < start + (end - start) * share;

/** The names that a host's principal may have: as configured, then those that DNS gives. */
async function* namesOf(host: string, conf: Krb5Conf): AsyncIterable<string> {
  yield host;
  if (!conf.allows("dns_canonicalize_hostname")) return;
  if (conf.allows("rdns")) {
    const reverse = dns.lookup(host).then(({ address }) => dns.lookupService(address, 0));
    yield* await reverse.then(({ hostname }) => [hostname]).catch(() => []);
  }
  if (isIP(host)) return;
  const aliases = resolver().resolveCname(host);
  yield* await aliases.catch(() => []);
}

export class Kerberos {
  /** By host; there are two NameNodes at most. */
  private readonly tickets = new Map<string, Ticket>();
  private readonly fetching = new Map<string, Promise<Ticket>>();
  /** The ticket from the credential cache, or its renewal, which is kept in memory only. */
  private cached: Ticket | undefined;
  private renewal: Timer | undefined;

  constructor(
    private readonly keytab: string | undefined,
    private readonly user: string | undefined,
    private readonly context: Context,
  ) {}

  async negotiate(host: string, signal: AbortSignal): Promise<Negotiation> {
    const held = this.tickets.get(host);
    if (held && isYounger(held, 0.8)) return negotiate(held);
    const fetching = this.fetching.get(host) ?? this.fetch(host, signal).finally(() => this.fetching.delete(host));
    this.fetching.set(host, fetching);
    try {
      const ticket = await fetching;
      this.tickets.set(host, ticket);
      return negotiate(ticket);
    } catch (error) {
      if (!held || !isYounger(held, 1)) throw new Error(`Kerberos: ${messageOf(error)}`, { cause: error });
      this.context.log.warn("could not get a new Kerberos ticket, so the old one is still used", { error });
      return negotiate(held);
    }
  }

  /** For a ticket that its server refused, as after a change of that server's key. */
  forget(host: string): void {
    this.tickets.delete(host);
  }

  /** The files are read each time, so that they can be replaced while the daemon runs. */
  private async fetch(host: string, signal: AbortSignal): Promise<Ticket> {
    const conf = await Krb5Conf.load();
    const keytab = this.keytab ?? process.env.KRB5_CLIENT_KTNAME;
    const granting = await (keytab ? this.logIn(keytab, conf, signal) : this.fromCache(conf));
    let unknown: unknown;
    for await (const name of namesOf(host, conf)) {
      try {
        return await this.ticketFor(name.toLowerCase().replace(/\.$/, ""), granting, conf, signal);
      } catch (error) {
        if (!(error instanceof KdcError && error.number === UNKNOWN_SERVER)) throw error;
        unknown ??= error;
      }
    }
    throw unknown;
  }

  private async logIn(keytab: string, conf: Krb5Conf, signal: AbortSignal): Promise<Ticket> {
    const { client, keys } = await readKeytab(keytab, this.user);
    try {
      return await askKdc(client.realm, login(client, keys), conf, signal);
    } catch (error) {
      if (!(error instanceof KdcError && error.number === PREAUTH_REQUIRED)) throw error;
      const [key = keys[0]] = error.keyTypes().flatMap((wanted) => keys.filter(({ type }) => type === wanted));
      return askKdc(client.realm, login(client, keys, key), conf, signal);
    }
  }

  private async fromCache(conf: Krb5Conf): Promise<Ticket> {
    const advice = "run kinit, or set kerberos_keytab";
    const stored = await readCache(conf.cacheName).catch((error) => {
      throw new Error(`${messageOf(error)}; ${advice}`);
    });
    const { cached } = this;
    const renewed = cached && nameOf(cached.client) === nameOf(stored.client) && cached.end >= stored.end;
    const ticket = renewed ? cached : stored;
    if (!isYounger(ticket, 1)) throw new Error(`the ticket in ${conf.cacheName} has expired; ${advice}`);
    if (!renewed) this.keepRenewed(ticket, conf, (ticket.start + ticket.end) / 2);
    return ticket;
  }

  /** A ticket can be renewed only while it is valid, so this cannot wait for the next flush. */
  private keepRenewed(ticket: Ticket, conf: Krb5Conf, when: number): void {
    const { context } = this;
    this.cached = ticket;
    this.renewal?.cancel();
    if (ticket.renewUntil <= ticket.end || when >= ticket.end) return;
    this.renewal = context.after(Math.max(0, when - now()), async () => {
      try {
        const fresh = await askKdc(ticket.server.realm, furtherTicket(ticket), conf, context.stopping);
        context.log.debug("renewed the Kerberos ticket", { principal: nameOf(fresh.client) });
        this.keepRenewed(fresh, conf, (fresh.start + fresh.end) / 2);
      } catch (error) {
        context.log.warn("could not renew the Kerberos ticket", { error });
        this.keepRenewed(ticket, conf, now() + RENEWAL_RETRY_SECONDS);
      }
    });
  }

  /** Goes from realm to realm, as `[domain_realm]` or a KDC's referral directs, until one grants the ticket. */
  private async ticketFor(host: string, first: Ticket, conf: Krb5Conf, signal: AbortSignal): Promise<Ticket> {
    let target = conf.realmOf(host);
    let granting = first;
    for (let hop = 0; hop < MOST_REALMS; hop++) {
      const realm = granting.server.name[1];
      if (realm === target) target = undefined;
      const server = target ? ticketGranter(target, realm) : { name: ["HTTP", host], realm };
      const ticket = await askKdc(realm, furtherTicket(granting, server), conf, signal);
      if (ticket.server.name[0] !== "krbtgt") return ticket;
      granting = ticket;
    }
    throw new Error(`the KDCs keep referring to other realms for HTTP/${host}`);
  }
}
