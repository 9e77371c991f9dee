import dns, { Resolver } from "node:dns/promises";
import { isIP } from "node:net";
import { boolean, integer, string } from "fluentd-ts/plugin";
import { defineServiceDiscovery, loginParams, type Service } from "../common/forward/service.js";

/** How soon the records are asked for again while no server is known. */
const FIRST_ANSWER_RETRY_SECONDS = 1;

/** The resolver wants its server as an address. */
async function serverAddress(server: string): Promise<string> {
  const [, host = server, port = "53"] = isIP(server) ? [] : (/^\[?(.*?)\]?(?::(\d+))?$/.exec(server) ?? []);
  const { address, family } = await dns.lookup(host);
  return family === 6 ? `[${address}]:${port}` : `${address}:${port}`;
}

export default defineServiceDiscovery({
  type: "srv",
  summary: "Finds servers in DNS SRV records.",
  params: {
    service: string({ doc: "The service in `_service._proto.hostname`." }),
    proto: string({ default: "tcp", doc: "The protocol in that name." }),
    hostname: string({ doc: "The domain in that name." }),
    dns_server_host: string({ optional: true, doc: "The DNS server as `host` or `host:port`, if not the system's." }),
    interval: integer({ default: 60, min: 1, doc: "Seconds between look-ups." }),
    dns_lookup: boolean({ default: true, doc: "Resolve each target with the same DNS server." }),
    ...loginParams,
  },
  create({ service, proto, hostname, dns_server_host, interval, dns_lookup, ...login }, context) {
    const target = `_${service}._${proto}.${hostname}`;
    const resolver = new Resolver({ timeout: 2000, tries: 2 });
    const addressOf = async (name: string): Promise<string> =>
      (await resolver.resolve4(name).catch(() => resolver.resolve6(name))).toSorted()[0];
    let services: Service[] = [];

    async function fetchServices(): Promise<Service[]> {
      if (dns_server_host) resolver.setServers([await serverAddress(dns_server_host)]);
      const records = (await resolver.resolveSrv(target)).toSorted((a, b) => a.priority - b.priority);
      // In SRV, weights of 0 all round mean equal shares.
      const weighted = records.some(({ weight }) => weight > 0);
      const found = await Promise.allSettled(
        records.map(async ({ name, port, weight }): Promise<Service> => {
          const host = dns_lookup ? await addressOf(name) : name;
          return { host, port, name, weight: weighted ? weight : 1, standby: false, ...login };
        }),
      );
      for (const result of found) if (result.status === "rejected") warn(result.reason);
      return found.flatMap((result) => (result.status === "fulfilled" ? [result.value] : []));
    }

    function warn(error: unknown): void {
      if (!context.stopping.aborted) context.log.warn("cannot look up servers in DNS", { target, error });
    }

    async function refresh(): Promise<void> {
      try {
        const found = await fetchServices();
        if (found.length > 0) services = found;
      } catch (error) {
        warn(error);
      }
      if (!context.stopping.aborted)
        context.after(services.length > 0 ? interval : FIRST_ANSWER_RETRY_SECONDS, refresh);
    }

    context.onStart(refresh);
    context.onStop(() => resolver.cancel());
    return { services: () => services, late: true };
  },
});
