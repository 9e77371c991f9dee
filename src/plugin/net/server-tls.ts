import type { Socket } from "node:net";
import { hostname } from "node:os";
import type { SecureContextOptions, Server, TLSSocket } from "node:tls";
import type { Values } from "../../config/declaration.js";
import { boolean, duration, integer, oneOf, string } from "../../config/param-types.js";
import { ConfigError, codeOf } from "../../log/errors.js";
import type { Context } from "../context.js";
import { milliseconds } from "./deadline.js";
import {
  DEFAULT_CIPHERS,
  followFiles,
  keyText,
  nodeVersion,
  readCertificates,
  readPrivateKey,
  TLS_VERSIONS,
  tlsReason,
} from "./tls-material.js";

export const serverTlsParams = {
  version: oneOf(TLS_VERSIONS, { default: "TLSv1_2", doc: "The one TLS version spoken, unless a range is given." }),
  min_version: oneOf(TLS_VERSIONS, { optional: true, doc: "The lowest TLS version; needs `max_version`." }),
  max_version: oneOf(TLS_VERSIONS, { optional: true, doc: "The highest TLS version; needs `min_version`." }),
  ciphers: string({ default: DEFAULT_CIPHERS, doc: "The allowed ciphers, as an OpenSSL list." }),
  insecure: boolean({ default: false, doc: "Make a self-signed certificate at start when none is configured." }),
  ensure_fips: boolean({ default: false, doc: "Refuse to start unless OpenSSL runs in FIPS mode." }),
  ca_path: string({ optional: true, doc: "The CA certificates that client certificates are checked against." }),
  cert_path: string({ optional: true, doc: "The server's certificate, followed by any intermediates." }),
  private_key_path: string({ optional: true, doc: "The key of `cert_path`." }),
  private_key_passphrase: string({ optional: true, secret: true, doc: "Decrypts `private_key_path`." }),
  client_cert_auth: boolean({ default: false, doc: "Admit only clients with a certificate that verifies." }),
  ca_cert_path: string({ optional: true, doc: "A private CA that signs a server certificate made at start." }),
  ca_private_key_path: string({ optional: true, doc: "The key of `ca_cert_path`." }),
  ca_private_key_passphrase: string({ optional: true, secret: true, doc: "Decrypts `ca_private_key_path`." }),
  cert_verifier: string({ optional: true, doc: "Ruby code that judges client certificates; refused at load." }),
  generate_private_key_length: integer({ default: 2048, min: 1024, doc: "Bits of a generated RSA key." }),
  generate_cert_country: string({ default: "US", doc: "The country in a generated certificate." }),
  generate_cert_state: string({ default: "CA", doc: "The state in a generated certificate." }),
  generate_cert_locality: string({ default: "Mountain View", doc: "The locality in a generated certificate." }),
  generate_cert_common_name: string({
    optional: true,
    doc: "The name in a generated certificate. Defaults to the host name.",
  }),
  generate_cert_expiration: duration({ default: 10 * 365 * 86400, doc: "How long a generated certificate is valid." }),
  generate_cert_digest: oneOf(["sha1", "sha256", "sha384", "sha512"], {
    default: "sha256",
    doc: "The digest that signs a generated certificate.",
  }),
  handshake_timeout: duration({ default: 60, min: 0.001, doc: "How long a client may take over the TLS handshake." }),
};

type Settings = Values<typeof serverTlsParams>;

/** The parameters of `<transport tls>`. */
export type ServerTlsOptions = Partial<Settings>;

export interface ServerTls {
  /** Equal for equal settings, so that a reload can tell whether open connections are still welcome. */
  readonly identity: string;
  /** Runs the handshake. A client that fails it is logged and disconnected, and `secured` is not called. */
  secure(socket: Socket, context: Context, secured: (socket: TLSSocket) => void): void;
}

const withDefaults = (given: ServerTlsOptions): Settings =>
  Object.fromEntries(
    Object.entries(serverTlsParams).map(([name, { options }]) => [
      name,
      given[name as keyof Settings] ?? options.default,
    ]),
  ) as Settings;

function check(settings: Settings): void {
  const needs = (given: keyof Settings, needed: keyof Settings): void => {
    if (settings[given] && !settings[needed]) throw new ConfigError(`"${given}" needs "${needed}".`);
  };
  needs("cert_path", "private_key_path");
  if (!settings.cert_path) needs("ca_cert_path", "ca_private_key_path");
  needs("client_cert_auth", "ca_path");
  needs("min_version", "max_version");
  needs("max_version", "min_version");
  if (!settings.cert_path && !settings.ca_cert_path && !settings.insecure) {
    throw new ConfigError('TLS needs a certificate: set "cert_path", "ca_cert_path" or "insecure".');
  }
  if (settings.cert_verifier) {
    throw new ConfigError('"cert_verifier" is Ruby code, which cannot run here. Restrict clients with "ca_path".');
  }
}

async function certificateAndKey(settings: Settings): Promise<{ cert: string; key: string }> {
  const { cert_path, private_key_path, ca_cert_path, ca_private_key_path } = settings;
  if (cert_path && private_key_path) {
    const key = await readPrivateKey(private_key_path, settings.private_key_passphrase);
    return { cert: await readCertificates(cert_path), key: keyText(key) };
  }
  const { generateCertificate } = await import("./certificate.js");
  const { cert, key } = await generateCertificate({
    role: "server",
    keyLength: settings.generate_private_key_length,
    country: settings.generate_cert_country,
    state: settings.generate_cert_state,
    locality: settings.generate_cert_locality,
    commonName: settings.generate_cert_common_name ?? hostname(),
    lifetime: settings.generate_cert_expiration,
    digest: settings.generate_cert_digest,
    issuer:
      ca_cert_path && ca_private_key_path
        ? {
            cert: await readCertificates(ca_cert_path),
            key: await readPrivateKey(ca_private_key_path, settings.ca_private_key_passphrase),
          }
        : undefined,
  });
  return { cert, key: keyText(key) };
}

interface Handshake {
  succeeded(socket: TLSSocket): void;
  failed(error: Error, socket: TLSSocket): void;
}

/** Handshakes under way, by the plain socket. Node's TLS server reports only the socket that wraps it. */
const handshakes = new WeakMap<Socket, Handshake>();
const handshakeOf = (socket: TLSSocket): Handshake | undefined =>
  handshakes.get((socket as TLSSocket & { _parent: Socket })._parent);

async function makeServer(settings: Settings): Promise<Server> {
  const { createServer } = await import("node:tls");
  const options: SecureContextOptions = {
    ...(await certificateAndKey(settings)),
    ca: settings.ca_path && (await readCertificates(settings.ca_path)),
    minVersion: nodeVersion(settings.min_version ?? settings.version),
    maxVersion: nodeVersion(settings.max_version ?? settings.version),
    ciphers: settings.ciphers,
  };
  try {
    return createServer({
      ...options,
      requestCert: settings.client_cert_auth,
      rejectUnauthorized: settings.client_cert_auth,
      handshakeTimeout: milliseconds(settings.handshake_timeout),
    })
      .on("secureConnection", (socket) => handshakeOf(socket)?.succeeded(socket))
      .on("tlsClientError", (error, socket) => {
        handshakeOf(socket)?.failed(error, socket);
        socket.destroy();
      });
  } catch (error) {
    const mismatch = codeOf(error) === "ERR_OSSL_X509_KEY_VALUES_MISMATCH";
    throw new ConfigError(
      mismatch
        ? `${settings.private_key_path} is not the key of ${settings.cert_path}`
        : `the TLS settings cannot be used: ${tlsReason(error)}`,
    );
  }
}

/** Checks the settings and loads or makes the certificate. Throws ConfigError. */
export async function serverTls(options: ServerTlsOptions): Promise<ServerTls> {
  const settings = withDefaults(options);
  check(settings);
  if (settings.ensure_fips && !(await import("node:crypto")).getFips()) {
    throw new ConfigError('"ensure_fips" is set, but OpenSSL does not run in FIPS mode.');
  }
  const { cert_path, private_key_path, ca_path, ca_cert_path, ca_private_key_path } = settings;
  const currentServer = await followFiles(
    [cert_path, private_key_path, ca_path, ca_cert_path, ca_private_key_path],
    () => makeServer(settings),
  );
  return {
    identity: JSON.stringify(settings),
    async secure(socket, context, secured) {
      const peer = { addr: socket.remoteAddress, port: socket.remotePort };
      handshakes.set(socket, {
        succeeded(wrapper) {
          wrapper.on("error", (error) => {
            context.log.debug("connection failed", { ...peer, error });
            wrapper.destroy();
          });
          secured(wrapper);
        },
        failed(error, { authorizationError }) {
          // Health checks connect and leave.
          if (!authorizationError && codeOf(error) === "ECONNRESET") {
            context.log.debug("a client left during the TLS handshake", peer);
            return;
          }
          const reason = authorizationError ? `client certificate refused: ${authorizationError}` : tlsReason(error);
          context.count("tls_handshake_failures");
          context.log.warn("TLS handshake failed", { ...peer, reason });
        },
      });
      const server = await currentServer(context.log);
      if (!socket.destroyed) server.emit("connection", socket);
    },
  };
}
