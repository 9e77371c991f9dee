import { defineOutput, integer, size, strings } from "fluentd-ts/plugin";
import { recordTopicOutput, recordTopicParams } from "../common/kafka/produce/record-topic.js";

export default defineOutput({
  type: "kafka_buffered",
  summary: "Sends events to Kafka, with the parameters of Fluentd v0.12.",
  params: {
    ...recordTopicParams,
    kafka_agg_max_messages: integer({ optional: true, min: 1, doc: "How many messages are sent at a time." }),
    kafka_agg_max_bytes: size({ optional: true, min: 1, doc: "Takes the place of `max_request_size`." }),
    monitoring_list: strings({
      default: [],
      doc: "Where ruby-kafka reports its metrics.",
      ignored: "monitor_agent and prometheus have the counters",
    }),
  },
  buffer: { keys: ["tag"] },
  create: (settings, context) =>
    recordTopicOutput(
      settings,
      { bytes: settings.kafka_agg_max_bytes, messages: settings.kafka_agg_max_messages },
      context,
    ),
});
