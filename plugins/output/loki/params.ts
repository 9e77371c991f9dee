import { boolean, duration, hash, oneOf, rawSections, size, string, strings, type Values } from "fluentd-ts/plugin";
import { TLS_VERSIONS } from "fluentd-ts/plugin/net";

export const params = {
  url: string({
    default: "https://logs-prod-us-central1.grafana.net",
    doc: "Loki's base URL, without the API's path.",
  }),
  username: string({ optional: true, doc: "The user for basic authentication." }),
  password: string({ optional: true, secret: true, doc: "The password of `username`." }),
  bearer_token_file: string({ optional: true, doc: "A file with a bearer token, read again when it changes." }),
  tenant: string({ optional: true, doc: "The `X-Scope-OrgID` header; it may hold placeholders of chunk keys." }),
  custom_headers: hash({ default: {}, doc: "Further headers of each request." }),
  cert: string({ optional: true, doc: "The client certificate." }),
  key: string({ optional: true, doc: "The file with the key of `cert`." }),
  ca_cert: string({ optional: true, doc: "The CA certificates to trust in place of the system's." }),
  ciphers: string({ optional: true, doc: "The allowed ciphers, as an OpenSSL list." }),
  min_version: oneOf(TLS_VERSIONS, { optional: true, doc: "The lowest TLS version." }),
  insecure_tls: boolean({ default: false, doc: "Accept any certificate of the server." }),
  label: rawSections({
    doc: "Labels, each with the field that it takes out of the record; by default that of its name.",
  }),
  extra_labels: hash({ default: {}, doc: "Labels of every stream; they win over those from records." }),
  extract_kubernetes_labels: boolean({ default: false, doc: "Make a label of each entry of `kubernetes.labels`." }),
  include_thread_label: boolean({
    default: true,
    doc: "With a `flush_thread_count` above 1, give each concurrent flush its own `fluentd_thread` label.",
  }),
  remove_keys: strings({ default: [], doc: "Fields to leave out of the line." }),
  line_format: oneOf(["json", "key_value"], { default: "key_value", doc: "How a record becomes a line." }),
  drop_single_key: boolean({ default: false, doc: "When one field is left, send its value as the line." }),
  compress: oneOf(["text", "gzip"], { default: "text", doc: "How requests are compressed." }),
  push_size_limit: size({
    default: 3 << 20,
    min: 1,
    doc: "The most bytes of a request before compression; a larger chunk is sent in several.",
  }),
  error_response_as_unrecoverable: boolean({
    default: true,
    doc: "Keep a chunk of which Loki refused anything in `<secondary>` or the backup folder, instead of only counting it.",
  }),
  open_timeout: duration({ default: 60, min: 0.001, doc: "How long connecting may take." }),
  read_timeout: duration({ default: 60, min: 0.001, doc: "How long Loki may stall during a request." }),
};

export type Settings = Values<typeof params>;
