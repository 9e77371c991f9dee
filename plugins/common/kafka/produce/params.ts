import {
  boolean,
  duration,
  FieldPath,
  field,
  integer,
  oneOf,
  paramType,
  rawSections,
  size,
  string,
  stringHash,
  strings,
  type Values,
} from "fluentd-ts/plugin";
import { injectSection } from "fluentd-ts/plugin/fields";
import { crc32, murmur2 } from "../client/hashes.js";
import type { MessageOptions } from "./message.js";

// The official DaemonSet writes an empty value for each variable that is not set.
const topicName = paramType("string", (text) => text || undefined);
const defaultKey = paramType("string", (text, reading) => {
  if (text === "") reading.doubt("an empty key is hashed like any other, which puts its events all in one partition");
  return text;
});

/** Of every Kafka output. */
export const producerParams = {
  topic_key: string({ default: "topic", doc: "The field that names the topic." }),
  default_topic: topicName({ optional: true, doc: "The topic of events that name none; without it, the tag is used." }),
  message_key_key: string({ default: "message_key", doc: "The field that holds the message's key." }),
  default_message_key: defaultKey({ optional: true, doc: "The key of events without that field." }),
  partition_key: string({ default: "partition", doc: "The field that holds the number of the partition." }),
  default_partition: integer({ optional: true, min: -1, doc: "The partition of events without that field." }),
  exclude_topic_key: boolean({ default: false, doc: "Whether the topic's field is left out of the message." }),
  exclude_message_key: boolean({ default: false, doc: "Whether the key's field is left out of the message." }),
  exclude_partition: boolean({ default: false, doc: "Whether the partition's field is left out of the message." }),
  use_event_time: boolean({ default: false, doc: "Whether a message has its event's time, not that of sending." }),
  compression_codec: string({ optional: true, doc: "How batches are compressed: gzip, snappy, lz4 or zstd." }),
  required_acks: integer({
    default: -1,
    min: -1,
    max: 1,
    doc: "Who must have a message before it counts as sent: all in-sync replicas (-1), the leader (1) or nobody (0).",
  }),
  ack_timeout: duration({ default: 5, min: 0, doc: "How long a leader may wait for its replicas; 0 means 5 s." }),
  max_send_retries: integer({ default: 2, min: 0, doc: "How often a batch is sent again before the flush fails." }),
  idempotent: boolean({
    default: false,
    doc: "Whether brokers can recognise batches that `max_send_retries` repeats.",
  }),
  max_request_size: size({ default: 1_000_000, min: 1, doc: "How many bytes of messages are sent at a time." }),
  max_send_limit_bytes: size({
    optional: true,
    doc: "The size past which a formatted event is dropped; 0 is no limit.",
  }),
  discard_kafka_delivery_failed: boolean({
    default: false,
    doc: "Whether events that a flush could not deliver are dropped, not retried.",
  }),
  format: rawSections({ doc: "How an event becomes the value of a message; the default `@type` is json." }),
};

/** Of the outputs that are built on ruby-kafka in Fluentd. */
export const partitionKeyParams = {
  partition_key_key: string({ default: "partition_key", doc: "The field whose hash picks the partition." }),
  default_partition_key: defaultKey({ optional: true, doc: "What is hashed for events without that field." }),
  exclude_partition_key: boolean({ default: false, doc: "Whether that field is left out of the message." }),
  partitioner_hash_function: oneOf(["crc32", "murmur2"], {
    default: "crc32",
    doc: "The hash that picks partitions; murmur2 agrees with Kafka's Java client.",
  }),
  active_support_notification_regex: string({
    optional: true,
    doc: "Which of ruby-kafka's notifications become events.",
    ignored: "there are no ActiveSupport notifications; monitor_agent has the counters",
  }),
};

/** Of kafka2 and rdkafka2. */
export const chunkTopicParams = {
  topic: topicName({ optional: true, doc: "The topic, with placeholders for chunk keys; it overrides `topic_key`." }),
  use_default_for_unknown_topic: boolean({
    default: false,
    doc: "Whether events for a topic that does not exist go to `default_topic`.",
  }),
  headers: stringHash({ default: {}, doc: "Headers for every message." }),
  headers_from_record: stringHash({ default: {}, doc: "Headers whose values are fields, named by record accessors." }),
  exclude_fields: strings({ default: [], doc: "Record accessors of fields that are left out of the message." }),
  record_key: field({ optional: true, doc: "The one field to send in place of the whole record." }),
  share_producer: boolean({
    default: false,
    doc: "Whether flush threads share a producer.",
    ignored: "flushes always share their connections",
  }),
  inject: injectSection(),
};

type Keys = Pick<MessageOptions, "key" | "partition" | "partitionKey" | "excluded" | "hash">;

/** Which fields decide a message's key and partition, and which of them it leaves out. */
export function keysOf(settings: Values<typeof producerParams> & Partial<Values<typeof partitionKeyParams>>): Keys {
  const key = FieldPath.ofKey(settings.message_key_key);
  const partition = FieldPath.ofKey(settings.partition_key);
  const partitionKey = settings.partition_key_key ? FieldPath.ofKey(settings.partition_key_key) : undefined;
  const excluded = [
    settings.exclude_topic_key && FieldPath.ofKey(settings.topic_key),
    settings.exclude_partition_key && partitionKey,
    settings.exclude_partition && partition,
    settings.exclude_message_key && key,
  ];
  return {
    key: { field: key, fallback: settings.default_message_key },
    partition: { field: partition, fallback: settings.default_partition },
    partitionKey: { field: partitionKey, fallback: settings.default_partition_key },
    excluded: excluded.filter((each) => each instanceof FieldPath),
    hash: settings.partitioner_hash_function === "murmur2" ? murmur2 : crc32,
  };
}
