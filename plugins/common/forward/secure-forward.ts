// What the input and the output of fluent-plugin-secure-forward have in common.
import { hostname as machineName } from "node:os";
import { boolean, integer, oneOf, size, string } from "fluentd-ts/plugin";
import { TLS_VERSIONS, type TlsVersion } from "fluentd-ts/plugin/net";

export const SECURE_FORWARD_PORT = 24284;

const polling = { ignored: "data is read as it arrives", doc: "Tunes the original plugin's polling." };

export const secureForwardParams = {
  secure: boolean({ optional: true, doc: "Whether the server's certificate is one that senders verify. Required." }),
  hostname: string({ optional: true, doc: "What the host name placeholders stand for, if not this host's name." }),
  self_hostname: string({ doc: "This side's name in the handshake; the other side must use another." }),
  shared_key: string({ secret: true, doc: "The key that both sides prove." }),
  ssl_version: oneOf([...TLS_VERSIONS, "SSLv23"], {
    default: "TLSv1_2",
    doc: "The TLS version; `SSLv23` allows 1.2 and 1.3.",
  }),
  ssl_ciphers: string({ default: "ALL:!aNULL:!eNULL:!SSLv2", doc: "The allowed ciphers, as an OpenSSL list." }),
  read_length: size({ optional: true, ...polling }),
  read_interval_msec: integer({ optional: true, ...polling }),
  socket_interval_msec: integer({ optional: true, ...polling }),
};

export const versionRange = (version: TlsVersion | "SSLv23"): [TlsVersion, TlsVersion] =>
  version === "SSLv23" ? ["TLSv1_2", "TLSv1_3"] : [version, version];

/** Replaces `__HOSTNAME__` and `${hostname}` in every parameter, those of sections too. */
export function withHostname<T extends { readonly hostname: string | undefined }>(params: T): T {
  const name = params.hostname ?? machineName();
  const replace = (value: unknown): unknown => {
    if (typeof value === "string") return value.replace(/__HOSTNAME__|\$\{hostname\}/g, () => name);
    if (Array.isArray(value)) return value.map(replace);
    if (value?.constructor !== Object) return value;
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, replace(item)]));
  };
  return replace(params) as T;
}
