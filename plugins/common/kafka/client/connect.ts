// Checks the connection parameters, and makes the cluster that they describe. Nothing connects until it is used.
import { readFile } from "node:fs/promises";
import type { Context } from "fluentd-ts/plugin";
import type { ClientTls } from "fluentd-ts/plugin/net";
import { Cluster } from "./cluster.js";
import { type Address, loadLibrary } from "./library.js";
import type { ConnectionSettings } from "./params.js";

const BROKER = /^(?:(?:kafka(?:\+ssl)?|(?:sasl_)?(?:plaintext|ssl)):\/\/)?(?:\[(.+)\]|([\w.-]+))(?::(\d+))?\/?$/i;
const SECURE_BROKER = /^[a-z_+]*ssl:\/\//i;

function seedOf(text: string, context: Context): Address {
  const [, literal, host = literal, port = "9092"] = BROKER.exec(text.trim()) ?? [];
  if (host && Number(port) > 0 && Number(port) < 65536) return { host, port: Number(port) };
  return context.refuse(`"brokers" has "${text}" where host:port is expected`, "brokers");
}

async function tlsFor(settings: ConnectionSettings, context: Context): Promise<ClientTls | undefined> {
  const caPaths = settings.ssl_ca_cert?.filter(Boolean) ?? [];
  const certPath = settings.ssl_client_cert || undefined;
  const privateKeyPath = settings.ssl_client_cert_key || undefined;
  for (const name of ["ssl_client_cert_chain", "ssl_client_cert_key_password"] as const) {
    if (settings[name] && !certPath) context.refuse(`"${name}" needs "ssl_client_cert"`, name);
  }
  const named = caPaths.length > 0 || certPath || privateKeyPath || settings.ssl_ca_certs_from_system;
  if (!(settings.secure ?? (named || settings.brokers.some((broker) => SECURE_BROKER.test(broker))))) return undefined;
  const { clientTls } = await import("fluentd-ts/plugin/net");
  const options = {
    caPaths,
    systemCas: settings.ssl_ca_certs_from_system || caPaths.length === 0,
    certPath,
    certChainPath: settings.ssl_client_cert_chain || undefined,
    privateKeyPath,
    privateKeyPassphrase: settings.ssl_client_cert_key_password,
    verifyHostname: settings.ssl_verify_hostname,
    insecure: settings.acceptAnyCertificate,
  };
  return clientTls(options, context.log);
}

async function mskSasl(settings: ConnectionSettings, context: Context): Promise<object | undefined> {
  const region = settings.sasl_aws_msk_iam_aws_region;
  const accessKeyId = settings.sasl_aws_msk_iam_access_key_id;
  const secretAccessKey = settings.sasl_aws_msk_iam_secret_key_id;
  if (!region && !accessKeyId && !secretAccessKey) return undefined;
  if (!region) context.refuse('authentication with Amazon MSK needs "sasl_aws_msk_iam_aws_region"');
  const { awsCredentials } = await import("fluentd-ts/plugin/aws");
  const { mskAuthentication } = await import("./msk-iam.js");
  return mskAuthentication(region, await awsCredentials({ region, accessKeyId, secretAccessKey }));
}

async function saslFor(settings: ConnectionSettings, context: Context): Promise<object | undefined> {
  const { username, password, scram_mechanism: scram, sasl_oauth_token_file: tokenFile } = settings;
  for (const name of ["principal", "keytab"] as const) {
    if (settings[name])
      context.refuse("Kerberos (SASL GSSAPI) is not supported; use SCRAM or a client certificate", name);
  }
  if (!username !== !password) context.refuse('"username" and "password" must be set together');
  if (scram && !username) context.refuse('"scram_mechanism" needs "username" and "password"', "scram_mechanism");
  const oauthBearerProvider = async () => ({ value: (await readFile(tokenFile ?? "", "utf8")).trim() });
  const [sasl, ...others] = [
    username && { mechanism: scram ? `SCRAM-SHA-${scram.slice(3)}` : "PLAIN", username, password },
    tokenFile && { mechanism: "OAUTHBEARER", oauthBearerProvider },
    await mskSasl(settings, context),
  ].filter((way) => typeof way === "object");
  if (others.length > 0) context.advise("several ways to authenticate are set; a password wins, then a token file.");
  return sasl;
}

export async function clusterFor(settings: ConnectionSettings, context: Context): Promise<Cluster> {
  if (settings.brokers.length === 0) context.refuse("No brokers specified. Need one broker at least.", "brokers");
  const seeds = settings.brokers.map((broker) => seedOf(broker, context));
  const sasl = await saslFor(settings, context);
  const tls = await tlsFor(settings, context);
  if (sasl && !tls && settings.sasl_over_ssl) {
    context.refuse('SASL needs TLS: set "ssl_ca_cert" or "ssl_ca_certs_from_system", or else "sasl_over_ssl false"');
  }
  if (tls && settings.resolve_seed_brokers) {
    context.advise('"resolve_seed_brokers" has no effect with TLS.', "resolve_seed_brokers");
  }
  const cluster = new Cluster({
    library: await loadLibrary(),
    seeds,
    resolveSeeds: settings.resolve_seed_brokers,
    clientId: settings.client_id,
    tls,
    sasl,
    connectTimeout: settings.connect_timeout || 10,
    socketTimeout: settings.socket_timeout || 10,
    clientLog: settings.get_kafka_client_log ? context.log : undefined,
  });
  context.onClose(() => cluster.close());
  return cluster;
}
