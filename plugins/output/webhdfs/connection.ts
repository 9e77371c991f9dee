// From the parameters to the NameNodes, with their TLS and authentication.
import type { Context } from "fluentd-ts/plugin";
import { type HttpClient, httpClient } from "fluentd-ts/plugin/http-client";
import { DelegationToken } from "./delegation.js";
import { NameNode } from "./namenode.js";
import type { Settings } from "./params.js";

/** Parameters that do nothing unless another is set. */
const DEPENDENTS = {
  host: ["port"],
  standby_namenode: ["failures_before_use_standby"],
  ssl: ["ssl_ca_file", "ssl_verify_mode"],
  kerberos: ["kerberos_keytab"],
  renew_kerberos_delegation_token: [
    "renew_kerberos_delegation_token_interval",
    "kerberos_delegation_token_max_lifetime",
  ],
};

function checkCombinations(settings: Settings, context: Context): void {
  const { host, namenode, standby_namenode, httpfs, renew_kerberos_delegation_token, username } = settings;
  if (host === undefined && namenode === undefined) context.refuse('the webhdfs output needs "host" or "namenode"');
  if (host !== undefined && namenode !== undefined)
    context.advise('"namenode" has no effect beside "host"', "namenode");
  if (standby_namenode !== undefined && httpfs) {
    context.refuse('"standby_namenode" cannot be used with "httpfs"', "standby_namenode");
  }
  if (renew_kerberos_delegation_token && username === undefined) {
    context.refuse('"renew_kerberos_delegation_token" needs "username"', "renew_kerberos_delegation_token");
  }
  for (const [needed, names] of Object.entries(DEPENDENTS)) {
    const idle = settings[needed as keyof typeof DEPENDENTS] ? [] : names.filter((name) => context.given(name));
    for (const name of idle) context.advise(`"${name}" has no effect without "${needed}"`, name);
  }
}

function clientFor(settings: Settings, context: Context): Promise<HttpClient> {
  const { ssl, ssl_ca_file: ca, ssl_verify_mode, open_timeout, read_timeout } = settings;
  if (ssl && !context.given("ssl_verify_mode")) {
    context.advise('certificates are not checked without "ssl_verify_mode peer"', "ssl");
  }
  const tls = ssl_verify_mode === "none" ? { insecure: true } : ca ? { caPaths: [ca], systemCas: false } : {};
  // Fluentd's plugin goes through no proxy, whatever the environment says.
  const options = { proxy: "", connectTimeout: open_timeout, readTimeout: read_timeout };
  return httpClient(context, ssl ? { ...options, tls } : options);
}

export async function nameNodesOf(settings: Settings, context: Context): Promise<NameNode[]> {
  const { host, port, ssl, httpfs, username, kerberos, kerberos_keytab } = settings;
  checkCombinations(settings, context);
  const access = {
    http: await clientFor(settings, context),
    httpfs,
    username,
    kerberos: kerberos
      ? new (await import("./kerberos/index.js")).Kerberos(kerberos_keytab, username, context)
      : undefined,
    delegation: settings.renew_kerberos_delegation_token ? new DelegationToken(settings, context.log) : undefined,
  };
  const addresses = {
    ...(host === undefined
      ? { namenode: settings.namenode }
      : { host: `${host.replace(/^[^[]*:.*:.*/, "[$&]")}:${port}` }),
    standby_namenode: settings.standby_namenode,
  };
  return Object.entries(addresses).flatMap(([name, address]) => {
    if (address === undefined) return [];
    const origin = `${ssl ? "https" : "http"}://${address}`;
    if (!/^([\w.-]+|\[.+\]):\d+$/.test(address) || !URL.canParse(origin)) {
      context.refuse(`"${name}" must be ${name === "host" ? "a host name or an address" : "HOST:PORT"}`, name);
    }
    return new NameNode(new URL(origin), access);
  });
}
