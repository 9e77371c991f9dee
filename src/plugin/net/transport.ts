import type { Section } from "../../config/declaration.js";
import { integer, oneOf, size } from "../../config/param-types.js";
import { section } from "../../config/section-types.js";
import { ConfigError } from "../../log/errors.js";
import { type ServerTls, serverTls, serverTlsParams } from "./server-tls.js";

type Protocol = "tcp" | "tls" | "udp";

export const DEFAULT_MAX_CONNECTIONS = 16384;

export interface Transport {
  readonly protocol: Protocol;
  readonly tls?: ServerTls;
  readonly receiveBufferSize?: number;
  /** Seconds. */
  readonly lingerTimeout?: number;
  readonly maxConnections?: number;
}

/** `<transport>`. The first of `protocols` is the default. */
export const transportSection = (protocols: readonly Protocol[] = ["tcp", "tls"]): Section<Transport> =>
  section({
    name: "transport",
    doc: "How connections are accepted, and with which certificates.",
    params: {
      protocol: oneOf(protocols, { argument: true, default: protocols[0], doc: "The protocol that is served." }),
      receive_buffer_size: size({ optional: true, doc: "The kernel's receive buffer of a UDP socket." }),
      linger_timeout: integer({
        default: 0,
        min: 0,
        doc: "Seconds that a connection being closed waits for the client to close its side.",
      }),
      max_connections: integer({
        default: DEFAULT_MAX_CONNECTIONS,
        min: 1,
        doc: "The most open connections per worker; further ones are closed at once.",
      }),
      ...serverTlsParams,
    },
    async build({ protocol, receive_buffer_size, linger_timeout, max_connections, ...tls }, element, scope) {
      if (protocol !== "tls") {
        if (tls.client_cert_auth) throw new ConfigError('"client_cert_auth" needs <transport tls>.');
        for (const [name, { position }] of element.attributes) {
          if (name in serverTlsParams) scope.warn(position, `"${name}" has no effect outside <transport tls>.`);
        }
      } else if (tls.insecure && !tls.cert_path && !tls.ca_cert_path) {
        scope.warn(element.position, '"insecure" serves a self-signed certificate, which clients cannot verify.');
      }
      return {
        protocol,
        tls: protocol === "tls" ? await serverTls(tls) : undefined,
        receiveBufferSize: receive_buffer_size,
        lingerTimeout: linger_timeout,
        maxConnections: max_connections,
      };
    },
  });
