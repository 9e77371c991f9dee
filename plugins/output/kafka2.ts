import { boolean, defineOutput, string, strings } from "fluentd-ts/plugin";
import { KafkaError } from "../common/kafka/client/errors.js";
import { connectionParams } from "../common/kafka/client/params.js";
import { chunkTopicVariant } from "../common/kafka/produce/chunk-topic.js";
import { valueFormatter } from "../common/kafka/produce/formats.js";
import { kafkaOutput, type Verdict } from "../common/kafka/produce/output.js";
import { chunkTopicParams, partitionKeyParams, producerParams } from "../common/kafka/produce/params.js";
import { completeSection } from "../common/kafka/sections.js";

const IRREGULAR_CLASSES = new Map([
  ["MESSAGE_TOO_LARGE", "MessageSizeTooLarge"],
  ["INVALID_TOPIC_EXCEPTION", "InvalidTopic"],
  ["UNKNOWN", "UnknownError"],
]);

/** The exceptions by which ruby-kafka reports this error. */
function rubyClasses({ type, transient }: KafkaError): string[] {
  const regular = type.toLowerCase().replace(/(?:^|_)(.)/g, (_, initial) => initial.toUpperCase());
  return [`Kafka::${IRREGULAR_CLASSES.get(type) ?? regular}`, ...(transient ? ["Kafka::DeliveryFailed"] : [])];
}

export default defineOutput({
  type: "kafka2",
  summary: "Sends events to Kafka.",
  params: {
    ...connectionParams,
    ...producerParams,
    ...partitionKeyParams,
    ...chunkTopicParams,
    client_id: string({ default: "fluentd", doc: connectionParams.client_id.options.doc }),
    ignore_exceptions: strings({
      default: [],
      doc: "Errors that are not retried, by ruby-kafka's names, such as `Kafka::TopicAuthorizationFailed`.",
    }),
    exception_backup: boolean({
      default: true,
      doc: "Whether a chunk that meets one of those is set aside, not dropped.",
    }),
  },
  buffer: { keys: ["topic"] },
  async create(settings, context) {
    const section = completeSection(context, "format", settings.format, { "@type": "json" });
    const format = await valueFormatter(section, ["json", "ltsv"], context);
    const judge = (error: unknown): Verdict => {
      if (!(error instanceof KafkaError)) return "retry";
      if (settings.discard_kafka_delivery_failed && error.transient) return "discard";
      if (!rubyClasses(error).some((name) => settings.ignore_exceptions.includes(name))) return "retry";
      return settings.exception_backup ? "set_aside" : "discard";
    };
    return kafkaOutput(settings, { ...chunkTopicVariant(settings, format, context), judge }, context);
  },
});
