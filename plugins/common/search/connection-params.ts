// The parameters that say where a cluster is and how to talk to it.
import { boolean, duration, integer, oneOf, optionalSection, string, stringHash, strings } from "fluentd-ts/plugin";

const TLS_VERSIONS = ["TLSv1", "TLSv1_1", "TLSv1_2", "TLSv1_3"] as const;
const RUBY_CLIENT = "it concerns the Ruby client library.";
const NO_DISCOVERY = "Nodes are never discovered: only the configured hosts are used, and `true` gets a warning.";

export const connectionParams = {
  host: string({ default: "localhost", doc: "The name or address of the node; it may hold placeholders." }),
  port: integer({ default: 9200, min: 0, max: 65535, doc: "The port of each host that names none and is no URL." }),
  hosts: string({ optional: true, doc: "Nodes to use in turn, as `host:port` or URLs, separated by commas." }),
  allowed_hosts: strings({ default: [], doc: "The host names that placeholders in `host` or `hosts` may give." }),
  scheme: oneOf(["http", "https"], { default: "http", doc: "The protocol of each host that is no URL." }),
  path: string({ optional: true, doc: "The path under which the API is served." }),
  user: string({ optional: true, doc: "The user for basic authentication." }),
  password: string({ optional: true, secret: true, doc: "The password for basic authentication." }),
  custom_headers: stringHash({ default: {}, doc: "Headers to add to every request." }),
  request_timeout: duration({ default: 5, min: 0.001, doc: "How long a node may stall at any step of a request." }),
  resurrect_after: duration({ default: 60, min: 0, doc: "How long a failed node is left out while others work." }),
  compression_level: oneOf(["no_compression", "best_speed", "best_compression", "default_compression"], {
    default: "no_compression",
    doc: "How hard bulk requests are compressed with gzip.",
  }),
  with_transporter_log: boolean({ default: false, doc: "Log the method, URL and status of every request." }),
  ssl_verify: boolean({ default: true, doc: "Check the certificate of the node." }),
  ca_file: string({ optional: true, doc: "A file of CA certificates to trust in place of the system's." }),
  client_cert: string({ optional: true, doc: "The certificate to show to the node." }),
  client_key: string({ optional: true, doc: "The private key of `client_cert`." }),
  client_key_pass: string({ optional: true, secret: true, doc: "The passphrase of `client_key`." }),
  ssl_min_version: oneOf(TLS_VERSIONS, { optional: true, doc: "The oldest TLS version to use; TLSv1_2 without it." }),
  ssl_max_version: oneOf(TLS_VERSIONS, { optional: true, doc: "The newest TLS version to use; TLSv1_3 without it." }),
  ssl_version: oneOf(TLS_VERSIONS, {
    default: "TLSv1_2",
    doc: "A TLS version.",
    ignored: "as in Fluentd, ssl_min_version and ssl_max_version choose the TLS version.",
  }),
  reload_connections: boolean({ default: false, doc: NO_DISCOVERY }),
  reload_on_failure: boolean({ default: false, doc: NO_DISCOVERY }),
  sniffer_class_name: string({ optional: true, doc: "Any class but the plugin's SimpleSniffer gets a warning." }),
  reload_after: integer({ default: -1, doc: "Requests between discoveries.", ignored: "nodes are never discovered." }),
  selector_class_name: string({ optional: true, doc: "A Ruby class.", ignored: "hosts are used in turn." }),
  reconnect_on_error: boolean({
    default: false,
    doc: "Connect anew after an error.",
    ignored: "a connection that fails is always replaced.",
  }),
  http_backend: oneOf(["excon", "typhoeus"], { default: "excon", doc: "A Ruby HTTP library.", ignored: RUBY_CLIENT }),
  http_backend_excon_nonblock: boolean({ default: true, doc: "An option of Excon.", ignored: RUBY_CLIENT }),
  prefer_oj_serializer: boolean({ default: false, doc: "A choice of JSON library.", ignored: RUBY_CLIENT }),
  validate_client_version: boolean({ default: false, doc: "Compare client and server.", ignored: RUBY_CLIENT }),
  catch_transport_exception_on_retry: boolean({
    default: true,
    doc: "Retry HTTP errors at the start.",
    ignored: "no error of the cluster stops the daemon.",
  }),
};

/** The two products have the same parameters for this, under different names. */
export const versionParams = (short: "es" | "os", product: string, assumed: number) => ({
  detectVersion: boolean({
    name: `verify_${short}_version_at_startup`,
    default: true,
    doc: "Ask the cluster for its version before the first bulk request.",
  }),
  assumedVersion: integer({
    name: `default_${product}_version`,
    default: assumed,
    doc: "The major version to write for when the cluster is not asked or does not tell.",
  }),
  versionRetries: integer({
    name: `max_retry_get_${short}_version`,
    default: 15,
    min: 0,
    doc: "How often asking for the version may fail again before it can be given up.",
  }),
  needsVersion: boolean({
    name: `fail_on_detecting_${short}_version_retry_exceed`,
    default: true,
    doc: "Keep chunks waiting until the version is known; with false, go on without it after the retries.",
  }),
});

export const elasticConnectionParams = {
  api_key: string({ optional: true, secret: true, doc: "An API key, as `id:key` or in its Base64 form." }),
  cloud_id: string({ optional: true, doc: "An Elastic Cloud deployment, in place of the hosts." }),
  cloud_auth: string({ optional: true, secret: true, doc: "The `user:password` of the deployment." }),
  content_type: oneOf(["application/json", "application/x-ndjson"], {
    default: "application/json",
    doc: "The type of bulk requests.",
    ignored: "bulk requests are always application/x-ndjson.",
  }),
};

export const amazonParams = {
  endpoint: optionalSection({
    doc: "An Amazon OpenSearch Service domain or collection, in place of the hosts. Requests are signed with SigV4.",
    params: {
      url: string({ doc: "The URL of the domain or collection." }),
      region: string({ doc: "Its AWS region." }),
      aws_service_name: oneOf(["es", "aoss"], { default: "es", doc: "`aoss` for a serverless collection." }),
      access_key_id: string({ default: "", doc: "A key id. Without keys, the AWS SDK looks for credentials." }),
      secret_access_key: string({ default: "", secret: true, doc: "The secret of that key." }),
      assume_role_arn: string({ optional: true, doc: "A role to assume, unless keys are given." }),
      assume_role_session_name: string({ default: "fluentd", doc: "The session name for that role." }),
      assume_role_web_identity_token_file: string({ optional: true, doc: "A token with which to assume that role." }),
      sts_credentials_region: string({ optional: true, doc: "The region in which to assume it; else `region`." }),
      ecs_container_credentials_relative_uri: string({
        optional: true,
        doc: "Where ECS serves credentials.",
        ignored: "the variable AWS_CONTAINER_CREDENTIALS_RELATIVE_URI is read instead.",
      }),
      refresh_credentials_interval: duration({
        default: 18000,
        doc: "How often to renew credentials.",
        ignored: "credentials are renewed before they expire.",
      }),
    },
  }),
};
