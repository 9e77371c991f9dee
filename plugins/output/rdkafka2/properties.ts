// Turns the properties of `rdkafka_options` into the parameters that mean the same.
import type { Context, Values } from "fluentd-ts/plugin";
import type { ConnectionSettings } from "../../common/kafka/client/params.js";
import type { params } from "./params.js";

export type Settings = Values<typeof params> & ConnectionSettings & { partitioner?: string; authenticates?: boolean };

/** Gives undefined for a value that cannot be used. */
type Property = (value: string) => Partial<Settings> | undefined;

const text =
  (name: keyof Settings): Property =>
  (value) => ({ [name]: value });
const number =
  (name: keyof Settings, factor = 1): Property =>
  (value) =>
    /^\d+$/.test(value) ? { [name]: Number(value) * factor } : undefined;
const choice =
  (choices: Record<string, Partial<Settings>>): Property =>
  (value) =>
    new Map(Object.entries(choices)).get(value.toLowerCase());

const brokers: Property = (value) => ({ brokers: value.split(",") });
const acks = choice({
  all: { required_acks: -1 },
  "-1": { required_acks: -1 },
  0: { required_acks: 0 },
  1: { required_acks: 1 },
});
const mechanism = choice({
  plain: { scram_mechanism: undefined },
  "scram-sha-256": { scram_mechanism: "sha256" },
  "scram-sha-512": { scram_mechanism: "sha512" },
});

const PROPERTIES = new Map<string, Property>(
  Object.entries({
    "bootstrap.servers": brokers,
    "metadata.broker.list": brokers,
    "client.id": text("client_id"),
    "security.protocol": choice({
      plaintext: { secure: false, authenticates: false },
      ssl: { secure: true, authenticates: false },
      sasl_plaintext: { secure: false, authenticates: true },
      sasl_ssl: { secure: true, authenticates: true },
    }),
    "sasl.mechanism": mechanism,
    "sasl.mechanisms": mechanism,
    "sasl.username": text("username"),
    "sasl.password": text("password"),
    "ssl.ca.location": (value: string) => ({ ssl_ca_cert: value === "probe" ? [] : [value] }),
    "ssl.certificate.location": text("ssl_client_cert"),
    "ssl.key.location": text("ssl_client_cert_key"),
    "ssl.key.password": text("ssl_client_cert_key_password"),
    "ssl.endpoint.identification.algorithm": choice({
      none: { ssl_verify_hostname: false },
      https: { ssl_verify_hostname: true },
    }),
    "enable.ssl.certificate.verification": choice({ true: {}, false: { acceptAnyCertificate: true } }),
    "compression.codec": text("compression_codec"),
    "compression.type": text("compression_codec"),
    acks,
    "request.required.acks": acks,
    retries: number("max_send_retries"),
    "message.send.max.retries": number("max_send_retries"),
    "request.timeout.ms": number("ack_timeout", 0.001),
    "socket.timeout.ms": number("socket_timeout", 0.001),
    "socket.connection.setup.timeout.ms": number("connect_timeout", 0.001),
    "message.max.bytes": number("rdkafka_message_max_bytes"),
    "batch.num.messages": number("rdkafka_message_max_num"),
    "enable.idempotence": choice({ true: { idempotent: true }, false: { idempotent: false } }),
    partitioner: (value: string) =>
      /^(random|(consistent|murmur2)(_random)?)$/.test(value) ? { partitioner: value } : undefined,
  }),
);

export function withProperties(written: Values<typeof params>, context: Context): Settings {
  const settings: Settings = { ...written };
  for (const [name, value] of Object.entries(written.rdkafka_options)) {
    const property = PROPERTIES.get(name);
    const subject = `"${name}" of "rdkafka_options"`;
    if (!property) context.advise(`${subject} has no effect: librdkafka is not used.`, "rdkafka_options");
    else Object.assign(settings, property(value) ?? context.refuse(`${subject} cannot be ${value}`, "rdkafka_options"));
  }
  if (settings.authenticates && !settings.username && !settings.sasl_oauth_token_file) {
    context.refuse('"security.protocol" asks for SASL, but no user is set', "rdkafka_options");
  }
  if (settings.authenticates !== false || !settings.username) return settings;
  context.advise('the user has no effect, since "security.protocol" has no SASL.', "rdkafka_options");
  return { ...settings, username: undefined, password: undefined, scram_mechanism: undefined };
}
