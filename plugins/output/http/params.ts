import { boolean, duration, formatterSection, hash, integers, oneOf, string, strings } from "fluentd-ts/plugin";
import { TLS_VERSIONS } from "fluentd-ts/plugin/net";
import { authSection } from "./auth.js";

export const params = {
  endpoint: string({ doc: "The URL that chunks are sent to; it may have placeholders for chunk keys and times." }),
  allowed_hosts: strings({
    default: [],
    doc: "The hosts, each with an optional port, that placeholders may put into the endpoint.",
  }),
  http_method: oneOf(["post", "put"], { default: "post", doc: "The method of requests." }),
  proxy: string({
    optional: true,
    doc: "The URL of a proxy; without it, `HTTPS_PROXY`, `HTTP_PROXY` and `NO_PROXY` apply, and if empty, none is used.",
  }),
  content_type: string({ optional: true, doc: "The Content-Type header; by default it follows from the format." }),
  json_array: boolean({ default: false, doc: "Whether a chunk is sent as one JSON array, not as JSON lines." }),
  headers: hash({ default: {}, doc: "Headers to add to each request." }),
  headers_from_placeholders: hash({ default: {}, doc: "Headers whose values have placeholders for chunk keys." }),
  compress: oneOf(["text", "gzip"], { default: "text", doc: "Whether bodies are compressed." }),
  open_timeout: duration({ default: 60, min: 0.001, doc: "How long connecting may take, the TLS handshake included." }),
  read_timeout: duration({
    default: 60,
    min: 0.001,
    doc: "How long the server may stall while it takes a request or answers it.",
  }),
  ssl_timeout: duration({
    optional: true,
    doc: "How long Fluentd keeps a TLS session for resuming.",
    ignored: "TLS sessions are not resumed; open_timeout limits the handshake",
  }),
  reuse_connections: boolean({ default: false, doc: "Whether a connection stays open for further requests." }),
  tls_ca_cert_path: string({ optional: true, doc: "A file of CAs to trust in place of the system's." }),
  tls_client_cert_path: string({ optional: true, doc: "The client's certificate, followed by any intermediates." }),
  tls_private_key_path: string({ optional: true, doc: "The private key of the client's certificate." }),
  tls_private_key_passphrase: string({ optional: true, secret: true, doc: "The passphrase of that key." }),
  tls_verify_mode: oneOf(["peer", "none"], { default: "peer", doc: "Whether the server's certificate is checked." }),
  tls_version: oneOf(TLS_VERSIONS, { optional: true, doc: "The one TLS version to use; by default 1.2 or 1.3." }),
  tls_ciphers: string({ optional: true, doc: "The ciphers to offer, in OpenSSL's notation." }),
  retryable_response_codes: integers({ default: [503], doc: "The statuses after which a chunk is sent again." }),
  error_response_as_unrecoverable: boolean({
    default: true,
    doc: "Whether a chunk that gets any other error goes to `<secondary>` or the backup folder; if not, it is dropped.",
  }),
  format: formatterSection({ defaults: { "@type": "json" } }),
  auth: authSection,
};
