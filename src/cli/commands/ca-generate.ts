import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { VERSION } from "../../daemon/version.js";
import { messageOf } from "../../log/errors.js";
import { generateCertificate } from "../../plugin/net/certificate.js";

const USAGE = `Usage: fluent-ca-generate DIR_PATH PRIVATE_KEY_PASSPHRASE [options]
Makes a private CA: ca_cert.pem, and ca_key.pem encrypted with the passphrase.

  --key-length BITS     of the RSA key (2048)
  --country CODE        (US)
  --state NAME          (CA)
  --locality NAME       (Mountain View)
  --common-name NAME    (Fluentd Forward CA)
  --force               replace a CA that is already there`;

const FIVE_YEARS = 5 * 365 * 86400;

async function main(): Promise<string> {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      "key-length": { type: "string", default: "2048" },
      country: { type: "string", default: "US" },
      state: { type: "string", default: "CA" },
      locality: { type: "string", default: "Mountain View" },
      "common-name": { type: "string", default: "Fluentd Forward CA" },
      force: { type: "boolean" },
      help: { type: "boolean", short: "h" },
      version: { type: "boolean" },
    },
  });
  if (values.help) return USAGE;
  if (values.version) return `fluent-ca-generate ${VERSION}`;
  const [folder, passphrase] = positionals;
  if (!folder || !passphrase) throw new Error(`a folder and a passphrase are needed\n${USAGE}`);
  const keyLength = Number(values["key-length"]);
  if (!Number.isInteger(keyLength) || keyLength < 1024) throw new Error("--key-length must be at least 1024");
  if (!/^[a-z]{2}$/i.test(values.country)) throw new Error("--country must be two letters");
  const keyPath = join(folder, "ca_key.pem");
  if (existsSync(keyPath) && !values.force) throw new Error(`${keyPath} exists; --force replaces it`);

  const { cert, key } = await generateCertificate({
    role: "ca",
    keyLength,
    country: values.country.toUpperCase(),
    state: values.state,
    locality: values.locality,
    commonName: values["common-name"],
    lifetime: FIVE_YEARS,
    digest: "sha256",
  });
  mkdirSync(folder, { recursive: true });
  writeFileSync(keyPath, key.export({ type: "pkcs8", format: "pem", cipher: "aes-256-cbc", passphrase }), {
    mode: 0o600,
  });
  writeFileSync(join(folder, "ca_cert.pem"), cert);
  return "successfully generated: ca_key.pem, ca_cert.pem\nSenders need only ca_cert.pem.";
}

try {
  console.log(await main());
} catch (error) {
  console.error(`fluent-ca-generate: ${messageOf(error)}`);
  process.exitCode = 1;
}
