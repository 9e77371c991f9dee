import { existsSync } from "node:fs";
import { isIP } from "node:net";
import type { ConnectionOptions, PeerCertificate, SecureContext } from "node:tls";
import { ConfigError } from "../../log/errors.js";
import type { Logger } from "../../log/logger.js";
import {
  followFiles,
  keyText,
  nodeVersion,
  readCertificates,
  readPrivateKey,
  type TlsVersion,
  tlsReason,
} from "./tls-material.js";

export interface ClientTlsOptions {
  readonly minVersion?: TlsVersion;
  readonly maxVersion?: TlsVersion;
  readonly ciphers?: string;
  /** Accept any certificate. */
  readonly insecure?: boolean;
  /** Whether the certificate must name the server. The default is true. */
  readonly verifyHostname?: boolean;
  /** Files of trusted CAs or self-signed certificates. */
  readonly caPaths?: readonly string[];
  /** Whether the system's CAs are trusted too. The default is true. */
  readonly systemCas?: boolean;
  /** Whether a trusted intermediate CA is enough, without its root. */
  readonly partialChain?: boolean;
  readonly certPath?: string;
  /** A file of intermediate certificates to send after those of `certPath`. */
  readonly certChainPath?: string;
  readonly privateKeyPath?: string;
  readonly privateKeyPassphrase?: string;
}

export interface ClientTls {
  /** Options for `tls.connect` to the server called `name`, from the files as they are now. */
  optionsFor(name: string): Promise<ConnectionOptions>;
}

/** Where OpenSSL finds the system's CAs on Debian, Red Hat, SUSE, and Alpine or macOS. */
const CA_BUNDLES = [
  "/etc/ssl/certs/ca-certificates.crt",
  "/etc/pki/tls/certs/ca-bundle.crt",
  "/etc/ssl/ca-bundle.pem",
  "/etc/ssl/cert.pem",
];

async function makeContext(options: ClientTlsOptions): Promise<SecureContext> {
  const { createSecureContext, rootCertificates } = await import("node:tls");
  const { certPath, privateKeyPath, caPaths = [], systemCas = true } = options;
  const ca = await Promise.all(caPaths.map(readCertificates));
  if (systemCas && !options.insecure) {
    const bundle = [process.env.SSL_CERT_FILE, ...CA_BUNDLES].find((path) => path && existsSync(path));
    ca.push(...(bundle ? [await readCertificates(bundle)] : rootCertificates));
    const extra = process.env.NODE_EXTRA_CA_CERTS;
    if (extra && existsSync(extra)) ca.push(await readCertificates(extra));
  }
  const chain = certPath && options.certChainPath ? await readCertificates(options.certChainPath) : "";
  const cert = certPath && `${await readCertificates(certPath)}\n${chain}`;
  const key = privateKeyPath && keyText(await readPrivateKey(privateKeyPath, options.privateKeyPassphrase));
  try {
    return createSecureContext({
      ca,
      cert,
      key,
      minVersion: nodeVersion(options.minVersion),
      maxVersion: nodeVersion(options.maxVersion),
      ciphers: options.ciphers,
      allowPartialTrustChain: options.partialChain,
    });
  } catch (error) {
    throw new ConfigError(`the TLS settings cannot be used: ${tlsReason(error)}`);
  }
}

/** Node never matches an address against the common name, but Ruby does, and certificates made for it rely on that. */
const namesOnly = ({ subject, subjectaltname }: PeerCertificate, name: string): boolean =>
  !subjectaltname && subject?.CN === name;

/** Checks the options and reads their files, again whenever those change. Throws ConfigError. */
export async function clientTls(options: ClientTlsOptions, log: Logger): Promise<ClientTls> {
  const { certPath, privateKeyPath, caPaths = [], verifyHostname = true } = options;
  if (!certPath !== !privateKeyPath) throw new ConfigError("a client certificate and its key must be set together");
  const { checkServerIdentity } = await import("node:tls");
  const current = await followFiles([certPath, options.certChainPath, privateKeyPath, ...caPaths], () =>
    makeContext(options),
  );
  return {
    optionsFor: async (name) => ({
      secureContext: await current(log),
      servername: isIP(name) ? undefined : name,
      rejectUnauthorized: !options.insecure,
      checkServerIdentity: (_host: string, certificate: PeerCertificate) =>
        verifyHostname && !namesOnly(certificate, name) ? checkServerIdentity(name, certificate) : undefined,
    }),
  };
}
