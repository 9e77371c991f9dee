import { setMaxListeners } from "node:events";
import {
  boolean,
  type Context,
  defineOutput,
  duration,
  integer,
  sections,
  string,
  type Values,
} from "fluentd-ts/plugin";
import { type ClientTls, clientTls } from "fluentd-ts/plugin/net";
import { deliver, type Receiver } from "../common/forward/deliver.js";
import { Destination } from "../common/forward/destination.js";
import { located } from "../common/forward/located.js";
import { messageOfChunk } from "../common/forward/message.js";
import {
  SECURE_FORWARD_PORT,
  secureForwardParams,
  versionRange,
  withHostname,
} from "../common/forward/secure-forward.js";
import { loginParams, serviceParams } from "../common/forward/service.js";

const proxy_uri = string({ optional: true, secret: true, doc: "An HTTP proxy to tunnel through." });

const params = {
  ...secureForwardParams,
  server: sections({
    doc: "A server to send to.",
    required: true,
    params: {
      host: serviceParams.host,
      hostlabel: string({ optional: true, doc: "The name in its certificate, if not `host`." }),
      port: integer({ default: SECURE_FORWARD_PORT, min: 1, max: 65535, doc: "The server's port." }),
      ...loginParams,
      standby: boolean({ default: false, doc: "Use this server only when no other is connected." }),
      proxy_uri,
    },
  }),
  ca_cert_path: string({ optional: true, alias: "ca_file_path", doc: "The private CA of the servers." }),
  enable_strict_verification: boolean({
    default: false,
    doc: "Demand that a certificate names its server, and trust the system's CAs too.",
  }),
  allow_self_signed_certificate: boolean({
    optional: true,
    doc: "What early versions had in place of `secure`, with the opposite meaning.",
  }),
  keepalive: duration({ default: 0, doc: "The age at which a connection is renewed; 0 for never." }),
  connection_hard_timeout: duration({ default: 0, doc: "How long a connection may go unused; 0 for no limit." }),
  send_timeout: duration({ default: 60, doc: "How long the server may take no data; 0 for no limit." }),
  expire_dns_cache: duration({ default: 60, doc: "How long a resolved address is used." }),
  reconnect_interval: duration({ default: 5, min: 0.001, doc: "How often lost connections are opened again." }),
  established_timeout: duration({ default: 10, min: 0.001, doc: "How long each step of connecting may take." }),
  proxy_uri,
};

type Settings = Values<typeof params>;

function loadTls(settings: Settings, context: Context): Promise<ClientTls> {
  const { ca_cert_path, allow_self_signed_certificate: selfSigned } = settings;
  if (settings.secure === undefined && selfSigned === undefined)
    context.refuse('"secure" must be set to true or false.');
  const secure = settings.secure ?? !selfSigned;
  const strict = settings.enable_strict_verification || (secure && settings.secure === undefined);
  if (secure && !ca_cert_path && !strict) {
    context.refuse('"secure true" needs "ca_cert_path", or "enable_strict_verification" for a public CA.', "secure");
  }
  if (secure && selfSigned) {
    context.advise(
      '"allow_self_signed_certificate" has no effect with "secure true".',
      "allow_self_signed_certificate",
    );
  }
  if (!secure && !strict) context.advise("servers are not verified, so another could stand in for them.", "secure");
  const [minVersion, maxVersion] = versionRange(settings.ssl_version);
  const options = {
    minVersion,
    maxVersion,
    ciphers: settings.ssl_ciphers,
    insecure: !secure && !strict,
    verifyHostname: strict,
    systemCas: strict,
    caPaths: ca_cert_path ? [ca_cert_path] : [],
  };
  return located(context, clientTls(options, context.log));
}

function proxyOf(uri: string | undefined, context: Context): URL | undefined {
  if (uri === undefined) return undefined;
  if (!URL.canParse(uri) || !/^http:/i.test(uri)) context.refuse('"proxy_uri" must be an http:// URL.', "proxy_uri");
  return new URL(uri);
}

interface Peer extends Receiver {
  readonly standby: boolean;
  readonly destination: Destination;
  /** Undefined until the first attempt has ended. */
  connected?: boolean;
  connecting?: Promise<void>;
}

function peerOf(server: Settings["server"][number], settings: Settings, tls: ClientTls, context: Context): Peer {
  const { host, port, username, password, standby } = server;
  const { established_timeout: connect, self_hostname: selfHostname } = settings;
  const destination = new Destination({
    host,
    port,
    tls,
    serverName: server.hostlabel ?? host,
    proxy: proxyOf(server.proxy_uri ?? settings.proxy_uri, context),
    credentials: { selfHostname, sharedKey: server.shared_key ?? settings.shared_key, username, password },
    timeouts: { connect, handshake: connect, send: settings.send_timeout || Infinity, ack: Infinity },
    keep: { idle: settings.connection_hard_timeout || Infinity, age: settings.keepalive || Infinity },
    dnsExpiry: settings.expire_dns_cache,
  });
  const peer: Peer = {
    name: `${host}:${port}`,
    standby,
    destination,
    send: (message, signal) =>
      destination.send(message, signal).catch((error) => {
        peer.connected = false;
        throw error;
      }),
  };
  return peer;
}

export default defineOutput({
  type: "secure_forward",
  summary: "Sends events over TLS to fluent-plugin-secure-forward's input. That protocol has no acks.",
  params,
  buffer: { keys: ["tag"], timeAsInteger: true },
  async create(written, context) {
    const { log } = context;
    const settings = withHostname(written);
    if (!context.chunking.byTag) context.refuse('the chunk keys of a secure_forward output must include "tag".');
    if (settings.shared_key === "") context.refuse('"shared_key" is empty.', "shared_key");
    const tls = await loadTls(settings, context);
    const peers = settings.server.map((server) => peerOf(server, settings, tls, context));
    const closing = new AbortController();
    setMaxListeners(0, closing.signal);
    let turn = 0;

    async function keepConnected(peer: Peer): Promise<void> {
      try {
        await peer.destination.probe(closing.signal);
        if (peer.connected === undefined) log.info(`connection established to ${peer.name}`);
        if (peer.connected === false) log.warn(`recovered connection to dead node: ${peer.name}`);
        peer.connected = true;
      } catch (error) {
        if (!closing.signal.aborted) log.warn("failed to connect for secure-forward", { server: peer.name, error });
        peer.connected = false;
      }
      peer.connecting = undefined;
    }

    function watch(): void {
      for (const peer of peers) peer.connecting ??= keepConnected(peer);
    }

    function candidates(standby: boolean): Peer[] {
      const ready = peers.filter((peer) => peer.connected && peer.standby === standby);
      return [...ready.slice(turn % ready.length), ...ready.slice(0, turn % ready.length)];
    }

    return {
      start() {
        watch();
        context.every(settings.reconnect_interval, watch);
      },
      async write(chunk, signal) {
        await Promise.all(peers.map((peer) => peer.connected === undefined && peer.connecting));
        turn++;
        await deliver(await messageOfChunk(chunk), [...candidates(false), ...candidates(true)], signal, log);
      },
      close() {
        closing.abort();
        for (const { destination } of peers) destination.retire();
      },
    };
  },
});
