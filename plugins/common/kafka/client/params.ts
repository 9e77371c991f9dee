// How every Kafka plugin finds the brokers and proves who it is.
import { boolean, duration, oneOf, string, strings, type Values } from "fluentd-ts/plugin";

const NO_KERBEROS = "Kerberos is not supported, so setting this is refused.";

export const connectionParams = {
  brokers: strings({ default: ["localhost:9092"], doc: "The brokers to ask first, each as `host:port`." }),
  client_id: string({ default: "kafka", doc: "The name by which brokers log this client and apply quotas." }),
  resolve_seed_brokers: boolean({ default: false, doc: "Whether each address of a name in `brokers` is tried." }),
  connect_timeout: duration({ default: 10, doc: "How long connecting, TLS and authentication may take together." }),
  socket_timeout: duration({
    default: 10,
    doc: "How long an answer may take, beyond the wait that its request allows.",
  }),
  get_kafka_client_log: boolean({ default: false, doc: "Whether the client library's own messages are logged." }),
  ssl_ca_cert: strings({ optional: true, doc: "Files of trusted CAs; setting it turns TLS on." }),
  ssl_ca_certs_from_system: boolean({ default: false, doc: "Whether the system's CAs are trusted; it turns TLS on." }),
  ssl_client_cert: string({ optional: true, doc: "The file of this client's certificate." }),
  ssl_client_cert_chain: string({ optional: true, doc: "A file of intermediate certificates to send with it." }),
  ssl_client_cert_key: string({ optional: true, doc: "The file of this client's private key." }),
  ssl_client_cert_key_password: string({ optional: true, secret: true, doc: "The passphrase of that key." }),
  ssl_verify_hostname: boolean({ default: true, doc: "Whether a broker's certificate must carry its name." }),
  sasl_over_ssl: boolean({ default: true, doc: "Whether SASL without TLS is refused." }),
  username: string({ optional: true, doc: "The user for SASL PLAIN or SCRAM." }),
  password: string({ optional: true, secret: true, doc: "That user's password." }),
  scram_mechanism: oneOf(["sha256", "sha512"], {
    optional: true,
    doc: "The hash for SCRAM; without it, PLAIN is used.",
  }),
  sasl_oauth_token_file: string({
    optional: true,
    doc: "A file with a token for SASL OAUTHBEARER, read at each authentication.",
  }),
  sasl_aws_msk_iam_access_key_id: string({ optional: true, secret: true, doc: "The AWS key id for Amazon MSK." }),
  sasl_aws_msk_iam_secret_key_id: string({ optional: true, secret: true, doc: "The secret of that key." }),
  sasl_aws_msk_iam_aws_region: string({
    optional: true,
    doc: "The region of an Amazon MSK cluster; without a key, credentials are found as the AWS SDK finds them.",
  }),
  principal: string({ optional: true, doc: NO_KERBEROS }),
  keytab: string({ optional: true, doc: NO_KERBEROS }),
};

export type ConnectionSettings = Values<typeof connectionParams> & {
  /** Turns TLS on or off whatever files are named. */
  readonly secure?: boolean;
  readonly acceptAnyCertificate?: boolean;
};
