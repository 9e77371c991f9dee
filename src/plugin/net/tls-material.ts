// What TLS servers and clients share: versions, and certificates and keys read from files that may be replaced.
import type { KeyObject } from "node:crypto";
import { readFileSync, statSync } from "node:fs";
import type { SecureVersion } from "node:tls";
import { ConfigError, codeOf, messageOf } from "../../log/errors.js";
import type { Logger } from "../../log/logger.js";

export const TLS_VERSIONS = ["TLSv1_1", "TLSv1_2", "TLSv1_3", "TLS1_1", "TLS1_2", "TLS1_3"] as const;
export type TlsVersion = (typeof TLS_VERSIONS)[number];

export const DEFAULT_CIPHERS = "ALL:!aNULL:!eNULL:!SSLv2";

export const nodeVersion = (version: TlsVersion | undefined): SecureVersion | undefined =>
  version && (`TLSv1.${version.at(-1)}` as SecureVersion);

/** OpenSSL's own words, without the codes and source lines around them. */
export const tlsReason = (error: unknown): string => (error as { reason?: string }).reason ?? messageOf(error).trim();

function readPem(path: string): string {
  try {
    return readFileSync(path, "latin1");
  } catch (error) {
    throw new ConfigError(`cannot read ${path} (${codeOf(error)})`);
  }
}

export function readCertificates(path: string): string {
  const text = readPem(path);
  if (!/-BEGIN (TRUSTED )?CERTIFICATE-/.test(text)) throw new ConfigError(`${path} holds no PEM certificate`);
  return text;
}

export async function readPrivateKey(path: string, passphrase = ""): Promise<KeyObject> {
  const { createPrivateKey } = await import("node:crypto");
  const key = readPem(path);
  try {
    return createPrivateKey({ key, passphrase });
  } catch (error) {
    const cause = key.includes("ENCRYPTED") ? "the passphrase is wrong or missing" : tlsReason(error);
    throw new ConfigError(`cannot use the private key ${path}: ${cause}`);
  }
}

export const keyText = (key: KeyObject): string => key.export({ type: "pkcs8", format: "pem" }).toString();

function stampOf(path: string): string {
  try {
    const { ino, size, ctimeMs } = statSync(path);
    return `${ino}:${size}:${ctimeMs}`;
  } catch (error) {
    return String(codeOf(error));
  }
}

/**
 * Makes a value from files, and again whenever it is asked for after one of them changed. While the files
 * do not fit together, as halfway through a renewal, the last good value stays in use.
 */
export async function followFiles<T>(
  paths: readonly (string | undefined)[],
  make: () => Promise<T>,
): Promise<(log: Logger) => Promise<T>> {
  const stamp = (): string => paths.map((path) => path && stampOf(path)).join();
  let seen = stamp();
  let current: Promise<T> = Promise.resolve(await make());
  return (log) => {
    const now = stamp();
    if (now === seen) return current;
    seen = now;
    const previous = current;
    current = make().then(
      (value) => {
        log.info("loaded the changed TLS files");
        return value;
      },
      (error) => {
        log.warn("the changed TLS files cannot be used, so the earlier ones still are", { error });
        return previous;
      },
    );
    return current;
  };
}
