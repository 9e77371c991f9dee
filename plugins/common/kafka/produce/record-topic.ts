// kafka and kafka_buffered, the outputs of Fluentd v0.12, where each record may name its topic.
import {
  BatchBuilder,
  boolean,
  FieldKey,
  FieldPath,
  type Formatter,
  integer,
  type Output,
  type OutputContext,
  readText,
  string,
  type Values,
} from "fluentd-ts/plugin";
import type { Injector } from "fluentd-ts/plugin/fields";
import { compileStrftime, resolveZone } from "fluentd-ts/plugin/time";
import { KafkaError } from "../client/errors.js";
import { connectionParams } from "../client/params.js";
import { completeSection } from "../sections.js";
import { valueFormatter } from "./formats.js";
import { kafkaOutput } from "./output.js";
import { keysOf, partitionKeyParams, producerParams } from "./params.js";

const NO_ZOOKEEPER = 'brokers are found through "brokers"';

export const recordTopicParams = {
  ...connectionParams,
  ...producerParams,
  ...partitionKeyParams,
  output_data_type: string({
    default: "json",
    doc: "The format of messages: json, ltsv, msgpack, `attr:` with a list of fields, or a formatter's name.",
  }),
  output_include_tag: boolean({ default: false, doc: "Whether the record gets the field `tag`." }),
  output_include_time: boolean({ default: false, doc: "Whether the record gets the field `time`." }),
  time_format: string({ optional: true, doc: "The strftime format of that time; without it, seconds." }),
  ack_timeout_ms: integer({ optional: true, doc: "`ack_timeout` in milliseconds.", deprecated: 'use "ack_timeout"' }),
  zookeeper: string({ optional: true, doc: "Where Fluentd looks brokers up.", ignored: NO_ZOOKEEPER }),
  zookeeper_path: string({ optional: true, doc: "The node that lists them.", ignored: NO_ZOOKEEPER }),
};

type Settings = Values<typeof recordTopicParams>;

const TIME = new FieldKey("time");
const TAG = new FieldKey("tag");

function injectorFor({ output_include_tag, output_include_time, time_format }: Settings): Injector {
  if (!output_include_tag && !output_include_time) return { apply: (event) => event };
  const time = time_format === undefined ? undefined : compileStrftime(time_format, resolveZone(undefined));
  const copy = new BatchBuilder();
  return {
    apply(event) {
      copy.clear();
      copy.beginCopy(event);
      if (output_include_time) copy.setField(TIME, time?.text(event.seconds, event.nanos) ?? event.seconds);
      if (output_include_tag) copy.setField(TAG, event.tag);
      return copy.peek(event.tag);
    },
  };
}

async function formatterFor(settings: Settings, context: OutputContext): Promise<Formatter> {
  const type = settings.output_data_type;
  if (!type.startsWith("attr:")) {
    const defaults = { "@type": type, time_format: settings.time_format };
    return valueFormatter(completeSection(context, "format", settings.format, defaults), ["json", "ltsv"], context);
  }
  const names = [settings.output_include_tag ? "tag" : "", settings.output_include_time ? "time" : ""];
  const keys = [...names, ...type.slice(5).split(",")].flatMap((name) =>
    name.trim() ? new FieldKey(name.trim()) : [],
  );
  return {
    format: ({ bytes, record }, out) =>
      out.text(keys.map((key) => readText(bytes, key.find(bytes, record))).join("\t")),
  };
}

export async function recordTopicOutput(
  settings: Settings,
  round: { bytes: number | undefined; messages: number | undefined },
  context: OutputContext,
): Promise<Output> {
  if (settings.zookeeper && !context.given("brokers")) {
    context.refuse('finding brokers through ZooKeeper is not supported; list some in "brokers"', "zookeeper");
  }
  const { ack_timeout, ack_timeout_ms, max_request_size, discard_kafka_delivery_failed: discard } = settings;
  const message = {
    ...keysOf(settings),
    topicField: FieldPath.ofKey(settings.topic_key),
    headers: new Map(),
    inject: injectorFor(settings),
    format: await formatterFor(settings, context),
  };
  return kafkaOutput(
    {
      ...settings,
      ack_timeout: ack_timeout_ms === undefined ? ack_timeout : ack_timeout_ms / 1000,
      max_request_size: round.bytes ?? max_request_size,
    },
    {
      message,
      roundMessages: round.messages,
      topicOf: (chunk) => settings.default_topic ?? chunk.tag ?? "",
      judge: (error) => (discard && error instanceof KafkaError && error.transient ? "discard" : "retry"),
    },
    context,
  );
}
