// Makes the certificates that TLS tests need, so that no key is committed.
import fs from "node:fs";
import { generateCertificate } from "../../dist/src/plugin/net/certificate.js";

/** A certificate and its key. Without `issuer`, it signs itself. */
export const issue = (role, commonName, issuer, more) =>
  generateCertificate({
    role,
    commonName,
    issuer,
    keyLength: 2048,
    country: "US",
    state: "CA",
    locality: "Test",
    lifetime: 86400,
    digest: "sha256",
    ...more,
  });

/** Writes `<name>.crt` and `<name>.key`. */
export function save(dir, name, { cert, key }, passphrase) {
  fs.mkdirSync(dir, { recursive: true });
  fs.writeFileSync(`${dir}/${name}.crt`, cert);
  const encryption = passphrase && { cipher: "aes-256-cbc", passphrase };
  fs.writeFileSync(`${dir}/${name}.key`, key.export({ type: "pkcs8", format: "pem", ...encryption }));
}

async function makeAll() {
  const [ca, otherCa] = await Promise.all([issue("ca", "Test CA"), issue("ca", "Other CA")]);
  const [server, client, stranger] = await Promise.all([
    issue("server", "localhost", ca, { otherNames: ["127.0.0.1"] }),
    issue("client", "client", ca),
    issue("client", "stranger", otherCa),
  ]);
  return { ca, "other-ca": otherCa, server, client, stranger };
}

let made;

/**
 * Writes `.crt` and `.key` files into `dir`: `ca` signs `server` (localhost and 127.0.0.1) and `client`;
 * `other-ca` signs the client `stranger`. Returns them by name.
 */
export async function makeCertificates(dir) {
  made ??= makeAll();
  for (const [name, pair] of Object.entries(await made)) save(dir, name, pair);
  return made;
}
