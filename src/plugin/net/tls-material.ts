// What TLS servers and clients share: versions, and certificates and keys read from files that may be replaced.
import type { KeyObject } from "node:crypto";
import { readFile, stat } from "node:fs/promises";
import type { SecureVersion } from "node:tls";
import { ConfigError, codeOf, messageOf } from "../../log/errors.js";
import type { Logger } from "../../log/logger.js";
import { rechecker } from "./recheck.js";

export const TLS_VERSIONS = ["TLSv1_1", "TLSv1_2", "TLSv1_3", "TLS1_1", "TLS1_2", "TLS1_3"] as const;
export type TlsVersion = (typeof TLS_VERSIONS)[number];

export const DEFAULT_CIPHERS = "ALL:!aNULL:!eNULL:!SSLv2";

export const nodeVersion = (version: TlsVersion | undefined): SecureVersion | undefined =>
  version && (`TLSv1.${version.at(-1)}` as SecureVersion);

/** OpenSSL's own words, without the codes and source lines around them. */
export const tlsReason = (error: unknown): string => (error as { reason?: string }).reason ?? messageOf(error).trim();

async function readPem(path: string): Promise<string> {
  try {
    return await readFile(path, "latin1");
  } catch (error) {
    throw new ConfigError(`cannot read ${path} (${codeOf(error)})`);
  }
}

export async function readCertificates(path: string): Promise<string> {
  const text = await readPem(path);
  if (!/-BEGIN (TRUSTED )?CERTIFICATE-/.test(text)) throw new ConfigError(`${path} holds no PEM certificate`);
  return text;
}

export async function readPrivateKey(path: string, passphrase = ""): Promise<KeyObject> {
  const { createPrivateKey } = await import("node:crypto");
  const key = await readPem(path);
  try {
    return createPrivateKey({ key, passphrase });
  } catch (error) {
    const cause = key.includes("ENCRYPTED") ? "the passphrase is wrong or missing" : tlsReason(error);
    throw new ConfigError(`cannot use the private key ${path}: ${cause}`);
  }
}

export const keyText = (key: KeyObject): string => key.export({ type: "pkcs8", format: "pem" }).toString();

async function stampOf(path: string): Promise<string> {
  try {
    const { ino, size, ctimeMs } = await stat(path);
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
  const stamp = async (): Promise<string> => (await Promise.all(paths.map((path) => path && stampOf(path)))).join();
  let seen = await stamp();
  let current = await make();
  let recheck: (() => Promise<unknown>) | undefined;
  const check = async (log: Logger): Promise<void> => {
    const now = await stamp();
    if (now === seen) return;
    seen = now;
    try {
      current = await make();
      log.info("loaded the changed TLS files");
    } catch (error) {
      log.warn("the changed TLS files cannot be used, so the earlier ones still are", { error });
    }
  };
  return async (log) => {
    recheck ??= rechecker(() => check(log));
    await recheck();
    return current;
  };
}
