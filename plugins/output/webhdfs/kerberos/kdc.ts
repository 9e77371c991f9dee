// Finds a realm's KDCs, and gets an answer from one of them.
import dns from "node:dns/promises";
import { messageOf } from "fluentd-ts/plugin";
import { connect, sendDatagram } from "fluentd-ts/plugin/net";
import type { Krb5Conf } from "./krb5-conf.js";
import { type Exchange, errorNumber, type Ticket } from "./messages.js";

interface Address {
  readonly host: string;
  readonly port: number;
}

const SECONDS = 5;
const LONGEST_REPLY = 1 << 20;
/** The errors that say that another KDC, or another transport, has to be asked. */
const ASK_ELSEWHERE: Record<number, string> = { 29: "it is out of service", 52: "its answer is too long for UDP" };

export const resolver = (): dns.Resolver => new dns.Resolver({ timeout: SECONDS * 1000, tries: 2 });

async function addressesOf(realm: string, conf: Krb5Conf): Promise<Address[]> {
  const listed = conf.values("realms", realm, "kdc").flatMap((text) => {
    const [, ipv6, name, port = 88] = /^(?:tcp\/|udp\/)?(?:\[(.+)\]|([^\s:/]+))(?::(\d+))?(?:\s|$)/.exec(text) ?? [];
    return ipv6 || name ? { host: ipv6 ?? name, port: Number(port) } : [];
  });
  if (listed.length > 0 || !conf.allows("dns_lookup_kdc")) return listed;
  const answers = await Promise.allSettled(
    ["tcp", "udp"].map((transport) => resolver().resolveSrv(`_kerberos._${transport}.${realm}`)),
  );
  const records = answers.map((answer) => (answer.status === "fulfilled" ? answer.value : []));
  return (records.find((found) => found.length > 0) ?? [])
    .sort((a, b) => a.priority - b.priority)
    .map(({ name, port }) => ({ host: name, port }));
}

async function overTcp(address: Address, request: Buffer, signal: AbortSignal): Promise<Buffer> {
  const link = await connect({ ...address, timeout: SECONDS, signal });
  const tooSlow = setTimeout(() => link.destroy(new Error("the answer took too long")), 2 * SECONDS * 1000);
  try {
    const length = Buffer.alloc(4);
    length.writeUInt32BE(request.length);
    await link.write([length, request], SECONDS);
    let reply = Buffer.alloc(0);
    while (reply.length < 4 || reply.length < 4 + reply.readUInt32BE()) {
      if (reply.length > LONGEST_REPLY) throw new Error("the answer is too long");
      reply = Buffer.concat([reply, await link.read(SECONDS, "the answer")]);
    }
    return reply.subarray(4);
  } finally {
    clearTimeout(tooSlow);
    link.destroy();
  }
}

const overUdp = async (address: Address, request: Buffer): Promise<Buffer> =>
  (await sendDatagram({ ...address, replyTimeout: SECONDS }, request)) as Buffer;

/** TCP comes first, as it takes tickets of any size. Some KDCs listen on UDP alone. */
export async function askKdc(realm: string, exchange: Exchange, conf: Krb5Conf, signal: AbortSignal): Promise<Ticket> {
  const addresses = await addressesOf(realm, conf);
  if (addresses.length === 0) throw new Error(`no KDC is known for ${realm}; add one to [realms] in ${conf.path}`);
  const failures: string[] = [];
  for (const [transport, send] of Object.entries({ TCP: overTcp, UDP: overUdp })) {
    for (const address of addresses) {
      signal.throwIfAborted();
      const reply = await send(address, exchange.request, signal).catch(messageOf);
      const failure = typeof reply === "string" ? reply : ASK_ELSEWHERE[errorNumber(reply) ?? 0];
      if (!failure) return exchange.read(reply as Buffer);
      failures.push(`${address.host}:${address.port} over ${transport}: ${failure}`);
    }
  }
  throw new Error(`no KDC of ${realm} answered: ${failures.join("; ")}`);
}
