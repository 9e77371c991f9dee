// From the connection parameters to the cluster of a chunk.
import { BoundedCache, type ChunkKey, type OutputContext, UnrecoverableError } from "fluentd-ts/plugin";
import type { AwsSigner } from "fluentd-ts/plugin/aws";
import { httpClient } from "fluentd-ts/plugin/http-client";
import type { ClientTlsOptions } from "fluentd-ts/plugin/net";
import { Cluster, type Transport } from "./cluster.js";
import { cloudUrl, readAddresses } from "./nodes.js";
import type { Settings } from "./params.js";
import { placeholders } from "./placeholders.js";

export interface Clusters {
  /** Set unless the hosts have placeholders. */
  readonly fixed: Cluster | undefined;
  of(chunk: ChunkKey): Cluster;
}

const MOST_CLUSTERS = 256;
const TLS_FILES = ["ca_file", "client_cert", "client_key"] as const;
const HEADER = /^[\w!#$%&'*+.^`|~-]+:[\t -~]*$/;

/** The hosts as written, and the parameter that has them. An unset variable leaves an empty value. */
function hostsOf({ endpoint, cloud_id, hosts, host }: Settings, context: OutputContext): [string, string] {
  if (endpoint) return [endpoint.url, "endpoint"];
  if (cloud_id) return [cloudUrl(cloud_id) ?? context.refuse('"cloud_id" is no Cloud ID', "cloud_id"), "cloud_id"];
  if (hosts) return [hosts, "hosts"];
  if (!host) context.advise('"host" is empty, so localhost is used.', "host");
  return [host || "localhost", "host"];
}

function checkCredentials({ user, password, cloud_id, cloud_auth, api_key }: Settings, context: OutputContext): void {
  if (user && password === undefined) context.refuse('"user" needs "password"', "user");
  if (password && !user && !cloud_auth) context.refuse('"password" needs "user"', "password");
  if (cloud_auth && !cloud_auth.includes(":")) context.refuse('"cloud_auth" must be user:password', "cloud_auth");
  if (cloud_id && !cloud_auth && !api_key) context.refuse('"cloud_id" needs "cloud_auth" or "api_key"', "cloud_id");
}

function reportDiscovery(settings: Settings, context: OutputContext): void {
  // That class turns discovery off.
  if (settings.sniffer_class_name?.endsWith("SimpleSniffer")) return;
  for (const name of ["reload_connections", "reload_on_failure", "sniffer_class_name"] as const) {
    if (settings[name]) context.advise(`"${name}" has no effect: only the configured hosts are used.`, name);
  }
}

function headersOf({ custom_headers, api_key }: Settings, context: OutputContext): Record<string, string> {
  const headers: Record<string, string> = {};
  for (const [name, value] of Object.entries(custom_headers)) {
    if (!HEADER.test(`${name}:${value}`)) context.refuse(`the header "${name}" cannot be sent`, "custom_headers");
    headers[name.toLowerCase()] = value;
  }
  if (!api_key) return headers;
  const isEncoded = !api_key.includes(":") && /^[\w-]+:[\w-]+$/.test(Buffer.from(api_key, "base64").toString());
  return { ...headers, authorization: `ApiKey ${isEncoded ? api_key : Buffer.from(api_key).toString("base64")}` };
}

function tlsOf(settings: Settings): ClientTlsOptions {
  const [minVersion, maxVersion] = [settings.ssl_min_version, settings.ssl_max_version].map((version) =>
    version === "TLSv1" ? "TLSv1_1" : version,
  );
  return {
    caPaths: settings.ca_file ? [settings.ca_file] : [],
    systemCas: !settings.ca_file,
    certPath: settings.client_cert || undefined,
    privateKeyPath: settings.client_key || undefined,
    privateKeyPassphrase: settings.client_key_pass,
    insecure: !settings.ssl_verify,
    minVersion,
    maxVersion,
  };
}

async function signerOf({ endpoint }: Settings): Promise<AwsSigner | undefined> {
  if (!endpoint) return undefined;
  const { awsCredentials, awsSigner } = await import("fluentd-ts/plugin/aws");
  const { region, access_key_id: accessKeyId, secret_access_key: secretAccessKey } = endpoint;
  const role = {
    roleArn: endpoint.assume_role_arn,
    roleSessionName: endpoint.assume_role_session_name,
    webIdentityTokenFile: endpoint.assume_role_web_identity_token_file,
  };
  const credentials = await awsCredentials({
    region: endpoint.sts_credentials_region ?? region,
    ...(accessKeyId || secretAccessKey ? { accessKeyId, secretAccessKey } : role),
  });
  return awsSigner({ service: endpoint.aws_service_name, region, credentials });
}

function checkHost(value: string): string {
  if (/^[\w.:[\]-]*$/.test(value)) return value;
  throw new UnrecoverableError(`Not allowed host: ${JSON.stringify(value.slice(0, 100))}`);
}

/** For hosts with placeholders. Event data must not choose who gets the credentials, hence the list. */
function chosenByEvents(
  [text, name]: [string, string],
  settings: Settings,
  transport: Transport,
  context: OutputContext,
): Clusters {
  const template = placeholders(context, name, text, checkHost);
  const allowed = new Set(settings.allowed_hosts.map((host) => host.toLowerCase()));
  if (allowed.size === 0)
    context.advise(`"${name}" has placeholders, so no chunk is sent without allowed_hosts.`, name);
  const clusters = new BoundedCache(MOST_CLUSTERS, (hosts: string) => {
    const addresses = readAddresses(hosts, settings);
    if (!addresses) throw new UnrecoverableError(`the placeholders of "${name}" give no host`);
    const stranger = addresses.find(({ url }) => !allowed.has(url.hostname) && !allowed.has(url.host));
    if (stranger) throw new UnrecoverableError(`Not allowed host: ${stranger.url.host} is not in allowed_hosts`);
    return new Cluster(addresses, transport);
  });
  return { fixed: undefined, of: (chunk) => clusters.get(template.expand(chunk)) };
}

export async function connect(settings: Settings, context: OutputContext): Promise<Clusters> {
  checkCredentials(settings, context);
  reportDiscovery(settings, context);
  const [text, name] = hostsOf(settings, context);
  const addresses =
    readAddresses(text.replace(/\$\{[^}]*\}/g, "1"), settings) ??
    context.refuse(`"${name}" must hold host names, host:port pairs or http(s) URLs`, name);
  const secure = addresses.some(({ url }) => url.protocol === "https:");
  for (const file of secure ? [] : TLS_FILES) {
    if (settings[file]) context.advise(`"${file}" has no effect without https.`, file);
  }
  const { request_timeout: seconds } = settings;
  const tls = secure ? tlsOf(settings) : undefined;
  const transport: Transport = {
    headers: headersOf(settings, context),
    client: await httpClient(context, { tls, connectTimeout: seconds, readTimeout: seconds }),
    sign: await signerOf(settings),
    rest: settings.resurrect_after,
    log: context.log,
    logsRequests: settings.with_transporter_log,
  };
  if (text.includes("${")) return chosenByEvents([text, name], settings, transport, context);
  const fixed = new Cluster(addresses, transport);
  return { fixed, of: () => fixed };
}
