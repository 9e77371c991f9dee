import { defineOutput } from "fluentd-ts/plugin";
import { KafkaError, NO_ANSWER } from "../../common/kafka/client/errors.js";
import { crc32, murmur2 } from "../../common/kafka/client/hashes.js";
import { chunkTopicVariant } from "../../common/kafka/produce/chunk-topic.js";
import { valueFormatter } from "../../common/kafka/produce/formats.js";
import type { MessageOptions } from "../../common/kafka/produce/message.js";
import { kafkaOutput, type Verdict } from "../../common/kafka/produce/output.js";
import { completeSection } from "../../common/kafka/sections.js";
import { params } from "./params.js";
import { type Settings, withProperties } from "./properties.js";

const IRREGULAR_CODES = new Map([
  ["MESSAGE_TOO_LARGE", "msg_size_too_large"],
  ["UNKNOWN_TOPIC_OR_PARTITION", "unknown_topic_or_part"],
  ["INVALID_TOPIC_EXCEPTION", "topic_exception"],
  ["CORRUPT_MESSAGE", "invalid_msg"],
  [NO_ANSWER, "transport"],
]);

function partitioner(name = "consistent_random"): Pick<MessageOptions, "hash" | "hashesMissingKey"> {
  const hashesMissingKey = !name.endsWith("random");
  if (name === "random") return { hash: () => -1 };
  if (name.startsWith("murmur2")) return { hash: murmur2, hashesMissingKey };
  return {
    hash: (bytes, start, end) => (start < end || hashesMissingKey ? crc32(bytes, start, end) : -1),
    hashesMissingKey,
  };
}

function judge(error: unknown, settings: Settings): Verdict {
  if (!(error instanceof KafkaError)) return "retry";
  const code = IRREGULAR_CODES.get(error.type) ?? error.type.toLowerCase();
  if (settings.discard_kafka_delivery_failed) return "discard";
  if (settings.discard_kafka_delivery_failed_regex?.test(`${error.message} (${code})`)) return "discard";
  return settings.unrecoverable_error_codes.includes(code) ? "set_aside" : "retry";
}

export default defineOutput({
  type: "rdkafka2",
  summary: "Sends events to Kafka, with the parameters and the partitioning of librdkafka.",
  params,
  buffer: { keys: ["topic"] },
  async create(written, context) {
    const settings = withProperties(written, context);
    const { default_topic, use_default_for_unknown_partition_error: usesDefault } = settings;
    if (usesDefault && default_topic === undefined) {
      context.refuse("default_topic must be set when use_default_for_unknown_partition_error is true");
    }
    const section = completeSection(context, "format", settings.format, { "@type": "json", add_newline: "false" });
    const common = chunkTopicVariant(settings, await valueFormatter(section, ["ltsv"], context), context);
    return kafkaOutput(
      { ...settings, max_request_size: settings.rdkafka_message_max_bytes ?? settings.max_request_size },
      {
        ...common,
        message: { ...common.message, ...partitioner(settings.partitioner) },
        roundMessages: settings.rdkafka_message_max_num,
        bytesPerSecond: settings.max_enqueue_bytes_per_second,
        forUnknownPartition: usesDefault ? default_topic : undefined,
        judge: (error) => judge(error, settings),
      },
      context,
    );
  },
});
