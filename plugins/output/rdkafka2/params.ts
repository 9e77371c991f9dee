import { boolean, duration, integer, size, string, stringHash, strings } from "fluentd-ts/plugin";
import { regexp } from "fluentd-ts/plugin/regexp";
import { connectionParams } from "../../common/kafka/client/params.js";
import { chunkTopicParams, producerParams } from "../../common/kafka/produce/params.js";

const ofQueue = (doc: string) =>
  integer({ optional: true, doc, ignored: "messages wait in <buffer>, in no other queue" });

export const params = {
  ...connectionParams,
  ...producerParams,
  ...chunkTopicParams,
  client_id: string({ default: "rdkafka", doc: connectionParams.client_id.options.doc }),
  sasl_over_ssl: boolean({ default: false, doc: connectionParams.sasl_over_ssl.options.doc }),
  ack_timeout: duration({ default: 30, min: 0, doc: producerParams.ack_timeout.options.doc }),
  use_default_for_unknown_partition_error: boolean({
    default: false,
    doc: "Whether events for a partition that does not exist go to `default_topic`.",
  }),
  discard_kafka_delivery_failed_regex: regexp({
    optional: true,
    doc: "Drops undelivered events when the error matches; it ends with the code in brackets, such as `(unknown_topic_or_part)`.",
  }),
  unrecoverable_error_codes: strings({
    default: ["topic_authorization_failed", "msg_size_too_large"],
    doc: "Errors that set a chunk aside, by librdkafka's names.",
  }),
  max_enqueue_bytes_per_second: size({ optional: true, min: 1, doc: "The most bytes of messages sent in a second." }),
  rdkafka_message_max_bytes: size({ optional: true, min: 1, doc: "Takes the place of `max_request_size`." }),
  rdkafka_message_max_num: integer({ optional: true, min: 1, doc: "How many messages are sent at a time." }),
  rdkafka_options: stringHash({
    default: {},
    secret: true,
    doc: "Properties of librdkafka; those without a counterpart here are reported.",
  }),
  rdkafka_buffering_max_ms: ofQueue("How long librdkafka collects messages."),
  rdkafka_buffering_max_messages: ofQueue("How many messages librdkafka's queue holds."),
  max_enqueue_retries: ofQueue("How often a full queue is tried again."),
  enqueue_retry_backoff: ofQueue("The seconds between those tries."),
  rdkafka_delivery_handle_poll_timeout: integer({
    optional: true,
    doc: "How long Fluentd waits for delivery reports.",
    ignored: 'every batch waits for its answer, as long as "ack_timeout" and "socket_timeout" allow',
  }),
  service_name: string({
    optional: true,
    doc: "The Kerberos name of the brokers.",
    ignored: "Kerberos is not supported",
  }),
};
