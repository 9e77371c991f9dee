import {
  boolean,
  ConfigError,
  duration,
  integer,
  oneOf,
  optionalSection,
  pluginSections,
  sections,
  size,
  string,
  strings,
  type Values,
} from "fluentd-ts/plugin";
import { TLS_VERSIONS } from "fluentd-ts/plugin/net";
import { type ServiceDiscovery, serviceParams } from "../../common/forward/service.js";

const NO_POLLING = "answers are read as they arrive";

export const params = {
  server: sections({ doc: "A server to send to.", params: serviceParams }),
  service_discovery: pluginSections<ServiceDiscovery>("service_discovery", { doc: "A source of further servers." }),
  security: optionalSection({
    doc: "Proves a shared key to the servers, and makes them prove it too.",
    params: {
      self_hostname: string({ doc: "The name of this sender; the servers must use another." }),
      shared_key: string({ secret: true, doc: "The key, unless a server has its own." }),
    },
    build(values) {
      if (values.shared_key === "") throw new ConfigError('"shared_key" is empty.');
      return values;
    },
  }),
  transport: oneOf(["tcp", "tls"], { default: "tcp", doc: "Whether connections are encrypted." }),
  compress: oneOf(["text", "gzip", "zstd"], { default: "text", doc: "How events are compressed, in the buffer too." }),
  require_ack_response: boolean({ default: false, doc: "Keep each chunk until the server acknowledges it." }),
  ack_response_timeout: duration({ default: 190, min: 1, doc: "How long to wait for an ack." }),
  send_timeout: duration({ default: 60, min: 0, doc: "How long the server may take no data; 0 for no limit." }),
  connect_timeout: duration({
    optional: true,
    min: 0,
    doc: "How long connecting and the TLS handshake may take. Defaults to a minute.",
  }),
  keepalive: boolean({ default: false, doc: "Use a connection for more than one chunk." }),
  keepalive_timeout: duration({ optional: true, doc: "How long a kept connection may go unused." }),
  heartbeat_type: oneOf(["transport", "tcp", "udp", "none"], {
    default: "transport",
    doc: "How servers are checked: by connecting (`tcp` is the old name of `transport`), by UDP, or not at all.",
  }),
  heartbeat_interval: duration({ default: 1, min: 0.001, doc: "The time between heartbeats." }),
  recover_wait: duration({ default: 10, doc: "How long a detached server must answer before it is used again." }),
  hard_timeout: duration({
    default: 60,
    doc: "The silence after which a server is detached, and the longest wait in its handshake.",
  }),
  phi_failure_detector: boolean({ default: true, doc: "Also detach a server whose silence is unusual for it." }),
  phi_threshold: integer({ default: 16, doc: "How unusual: 16 is about 37 s with steady heartbeats." }),
  expire_dns_cache: duration({
    optional: true,
    doc: "How long a resolved address is used. A failure always makes the name be resolved again.",
  }),
  dns_round_robin: boolean({ default: false, doc: "Pick one of a name's addresses at random for each connection." }),
  ignore_network_errors_at_startup: boolean({
    default: true,
    doc: "Start even when a server's name does not resolve; false makes that an error.",
  }),
  verify_connection_at_startup: boolean({ default: false, doc: "Refuse to start unless every server admits us." }),
  tls_version: oneOf(TLS_VERSIONS, { default: "TLSv1_2", doc: "The TLS version that is spoken." }),
  tls_ciphers: string({ default: "ALL:!aNULL:!eNULL:!SSLv2", doc: "The allowed ciphers, as an OpenSSL list." }),
  tls_insecure_mode: boolean({ default: false, doc: "Accept any certificate." }),
  tls_allow_self_signed_cert: boolean({
    default: false,
    ignored: "as in Fluentd, a self-signed certificate is trusted just when tls_cert_path lists it",
    doc: "Meant to allow self-signed certificates.",
  }),
  tls_verify_hostname: boolean({ default: true, doc: "Demand that the certificate names the server." }),
  tls_ca_cert_path: strings({ optional: true, doc: "Files of CAs to trust besides the system's." }),
  tls_cert_path: strings({ optional: true, doc: "Like `tls_ca_cert_path`, which it overrides." }),
  tls_client_cert_path: string({ optional: true, doc: "This sender's certificate, followed by any intermediates." }),
  tls_client_private_key_path: string({ optional: true, doc: "The key of that certificate." }),
  tls_client_private_key_passphrase: string({ optional: true, secret: true, doc: "Decrypts that key." }),
  tls_cert_thumbprint: string({ optional: true, secret: true, doc: "For Windows' certificate store; refused." }),
  tls_cert_logical_store_name: string({ optional: true, doc: "For Windows' certificate store; refused." }),
  tls_cert_use_enterprise_store: boolean({
    default: true,
    ignored: "Windows' certificate store is not used",
    doc: "For Windows' certificate store.",
  }),
  read_interval_msec: integer({ default: 50, ignored: NO_POLLING, doc: "Fluentd's polling interval for answers." }),
  read_length: size({ default: 512, ignored: NO_POLLING, doc: "Fluentd's read size for answers." }),
  host: string({ optional: true, doc: "Obsolete and refused; use `<server>`." }),
  port: integer({ optional: true, doc: "Obsolete and refused; use `<server>`." }),
};

export type Settings = Values<typeof params>;
