import { setMaxListeners } from "node:events";
import {
  defineOutput,
  type GroupMember,
  messageOf,
  type OutputContext,
  StartError,
  UnrecoverableError,
} from "fluentd-ts/plugin";
import { type ClientTls, clientTls } from "fluentd-ts/plugin/net";
import { deliver } from "../../common/forward/deliver.js";
import { located } from "../../common/forward/located.js";
import { messageOfChunk, messageOfGroup } from "../../common/forward/message.js";
import type { Service } from "../../common/forward/service.js";
import { Balancer, inService } from "./balancer.js";
import { params, type Settings } from "./params.js";
import { Server } from "./server.js";

const UPKEEP_SECONDS = 1;

function check(settings: Settings, services: readonly Service[], context: OutputContext): void {
  const { chunking } = context;
  const { compress, heartbeat_type } = settings;
  for (const name of ["host", "port"]) {
    if (context.given(name)) context.refuse(`"${name}" is obsolete. Put it in a <server> section.`, name);
  }
  for (const name of ["tls_cert_thumbprint", "tls_cert_logical_store_name"]) {
    if (settings.transport === "tls" && context.given(name)) context.refuse(`"${name}" is only for Windows.`, name);
  }
  if (!chunking.byTag) context.refuse('the chunk keys of a forward output must include "tag".');
  if (services.length === 0 && !settings.service_discovery.some(({ late }) => late)) {
    context.refuse("a forward output needs a server. Add <server> or <service_discovery>.");
  }
  if (settings.dns_round_robin && heartbeat_type === "udp") {
    context.refuse('"dns_round_robin" cannot be used with UDP heartbeats.', "dns_round_robin");
  }
  if (!context.isSecondary && compress !== "text" && ![compress, "text"].includes(chunking.compression)) {
    context.refuse(`"compress" is ${compress} here but ${chunking.compression} in <buffer>.`, "compress");
  }
  if (!settings.security && services.some(({ shared_key, username, password }) => shared_key || username || password)) {
    context.refuse("a server has a key or a user, which are sent only with a <security> section.");
  }
  if (services.some(({ username, password }) => password && !username)) {
    context.refuse('a server has a "password" but no "username".');
  }
  if (heartbeat_type === "tcp") context.advise('"heartbeat_type tcp" is now called "transport".', "heartbeat_type");
  if (!settings.keepalive && context.given("keepalive_timeout")) {
    context.advise('"keepalive_timeout" has no effect without "keepalive true".', "keepalive_timeout");
  }
  for (const name of Object.keys(params)) {
    if (settings.transport === "tls" || !name.startsWith("tls_") || !context.given(name)) continue;
    context.advise(`"${name}" has no effect without "transport tls": events are sent unencrypted.`, name);
  }
}

async function loadTls(settings: Settings, context: OutputContext): Promise<ClientTls | undefined> {
  if (settings.transport !== "tls") return undefined;
  if (settings.tls_insecure_mode) context.advise("TLS transport is configured in insecure way", "tls_insecure_mode");
  const options = {
    minVersion: settings.tls_version,
    maxVersion: settings.tls_version,
    ciphers: settings.tls_ciphers,
    insecure: settings.tls_insecure_mode,
    verifyHostname: settings.tls_verify_hostname,
    caPaths: settings.tls_cert_path?.length ? settings.tls_cert_path : settings.tls_ca_cert_path,
    certPath: settings.tls_client_cert_path,
    privateKeyPath: settings.tls_client_private_key_path,
    privateKeyPassphrase: settings.tls_client_private_key_passphrase,
  };
  return located(context, clientTls(options, context.log));
}

export default defineOutput({
  type: "forward",
  summary: "Sends events to other agents over the Forward protocol, with load balancing and failover.",
  params,
  buffer: { keys: ["tag"], compressFrom: "compress" },
  async create(settings, context) {
    const { log } = context;
    const listed = (): Service[] => [...settings.server, ...settings.service_discovery.flatMap((sd) => sd.services())];
    check(settings, listed(), context);
    const tls = await loadTls(settings, context);
    const options = { compress: settings.compress, ack: settings.require_ack_response };
    const balancer = new Balancer<Server>();
    const closing = new AbortController();
    // Every heartbeat under way listens to it.
    setMaxListeners(0, closing.signal);
    const mustResolve = !settings.ignore_network_errors_at_startup && settings.heartbeat_type !== "none";
    const mustReach = settings.verify_connection_at_startup || mustResolve;
    const byService = new Map<string, Server>();
    let servers: Server[] = [];
    let standbys: Server[] = [];

    function followDiscovery(): void {
      const wanted = new Map(listed().map((service) => [JSON.stringify(service), service]));
      for (const [key, server] of byService) {
        if (wanted.has(key)) continue;
        log.info(`removing forwarding server '${server.name}'`, {
          host: server.service.host,
          port: server.service.port,
        });
        server.destination.retire();
        byService.delete(key);
      }
      for (const [key, service] of wanted) {
        if (byService.has(key)) continue;
        const server = new Server(service, settings, tls, context);
        const { host, port, weight } = service;
        log.info(`adding forwarding server '${server.name}'`, { host, port, weight });
        byService.set(key, server);
      }
      servers = [...byService.values()];
    }

    function candidates(): Server[] {
      const active = inService(servers);
      for (const server of active) {
        if (!server.standby || standbys.includes(server)) continue;
        log.warn(`using standby node ${server.service.host}:${server.service.port}`, { weight: server.weight });
      }
      standbys = active.filter(({ standby }) => standby);
      // Without heartbeats no server is ever found dead, so a failed attempt is all there is to go by.
      const isLastResort = ({ health }: Server): boolean => health === "suspect" || settings.heartbeat_type === "none";
      const lastResort = servers.filter(
        (server) => server.weight > 0 && isLastResort(server) && !active.includes(server),
      );
      return [...balancer.order(active), ...lastResort];
    }

    /** Each chunk still takes its own turn among the servers. */
    async function writeGroup(members: readonly GroupMember[], signal: AbortSignal): Promise<void> {
      const shares = new Map<Server, { order: Server[]; members: GroupMember[] }>();
      const onlyOrder = servers.length === 1 ? candidates() : undefined;
      for (const member of members) {
        const order = onlyOrder ?? candidates();
        const share = shares.get(order[0]) ?? { order, members: [] };
        shares.set(order[0], share);
        share.members.push(member);
      }
      const sends = Array.from(shares.values(), async (share) => {
        await deliver(messageOfGroup(share.members, options), share.order, signal, log);
        for (const member of share.members) member.delivered = true;
      });
      for (const result of await Promise.allSettled(sends)) if (result.status === "rejected") throw result.reason;
    }

    async function greet({ name, destination }: Server): Promise<void> {
      try {
        await (settings.verify_connection_at_startup ? destination.probe(closing.signal) : destination.addresses());
      } catch (error) {
        if (mustReach) throw new StartError(`cannot use the forwarding server '${name}': ${messageOf(error)}`);
        log.warn("failed to resolve node name", { server: name, error });
      }
    }

    context.gauge("registered_nodes_count", () => servers.length);
    context.gauge("healthy_nodes_count", () => servers.filter(({ health }) => health === "up").length);
    return {
      async start() {
        followDiscovery();
        const greetings = Promise.all(servers.map(greet));
        if (mustReach) await greetings;
        context.every(UPKEEP_SECONDS, () => {
          followDiscovery();
          for (const { destination } of servers) destination.prune();
        });
        if (settings.heartbeat_type === "none") return;
        context.every(settings.heartbeat_interval, () => {
          for (const server of servers) server.tick(closing.signal);
        });
      },
      async write(chunk, signal) {
        if (context.chunking.formatted) throw new UnrecoverableError("the chunk holds formatted text, not events");
        if (chunk.size === 0) return;
        await deliver(await messageOfChunk(chunk, options), candidates(), signal, log);
      },
      groups: {
        get ready() {
          const active = inService(servers);
          const asStored = context.chunking.compression === settings.compress;
          return asStored && active.length > 0 && active.every(({ destination }) => destination.keepsConnections);
        },
        write: writeGroup,
      },
      async close() {
        closing.abort();
        for (const { destination } of servers) destination.retire();
        await Promise.all(servers.map(({ destination }) => destination.settled()));
      },
    };
  },
});
