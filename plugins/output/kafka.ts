import { defineOutput, integer, size } from "fluentd-ts/plugin";
import { recordTopicOutput, recordTopicParams } from "../common/kafka/produce/record-topic.js";

export default defineOutput({
  type: "kafka",
  summary: "Sends events to Kafka within a second, with the parameters of Fluentd v0.12.",
  params: {
    ...recordTopicParams,
    max_buffer_size: integer({ optional: true, min: 1, doc: "How many messages are sent at a time." }),
    max_buffer_bytesize: size({ optional: true, min: 1, doc: "Takes the place of `max_request_size`." }),
  },
  buffer: { keys: ["tag"], defaults: { flush_interval: "1s" } },
  create: (settings, context) =>
    recordTopicOutput(settings, { bytes: settings.max_buffer_bytesize, messages: settings.max_buffer_size }, context),
});
