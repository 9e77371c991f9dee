// kafka2 and rdkafka2, where a chunk has one topic.
import {
  attributeText,
  childrenNamed,
  FieldPath,
  type Formatter,
  type OutputContext,
  UnrecoverableError,
  type Values,
  valueText,
} from "fluentd-ts/plugin";
import { isTopicName } from "../client/cluster.js";
import type { Choice } from "./message.js";
import type { Variant } from "./output.js";
import { type chunkTopicParams, keysOf, type producerParams } from "./params.js";

type Settings = Values<typeof producerParams & typeof chunkTopicParams>;

function checkTopicSources(settings: Settings, context: OutputContext): void {
  const { topic, topic_key: key, default_topic: fallback } = settings;
  const { byTag, fields } = context.chunking;
  if (fallback === undefined && settings.use_default_for_unknown_topic) {
    context.refuse("default_topic must be set when use_default_for_unknown_topic is true");
  }
  const [inject] = childrenNamed(context.element, "inject");
  if (!byTag && inject && attributeText(inject, "tag_key")) {
    context.advise('"tag_key" of <inject> stays empty unless tag is a chunk key, as in <buffer topic,tag>.');
  }
  if (topic !== undefined) return;
  if (context.given("topic_key") && !fields.includes(key)) {
    context.advise(`"topic_key" picks no topic unless it is a chunk key, as in <buffer ${key}>.`, "topic_key");
  }
  if (fallback === undefined && !byTag) {
    context.advise(
      `an event without the field "${key}" has no topic: set "default_topic", or use <buffer ${key},tag>.`,
    );
  }
}

export function chunkTopicVariant(
  settings: Settings,
  format: Formatter,
  context: OutputContext,
): Omit<Variant, "judge"> {
  const { topic, topic_key, default_topic } = settings;
  checkTopicSources(settings, context);
  const template =
    topic === undefined
      ? undefined
      : context.chunking.template("topic", topic, { check: "none", escape: (text) => text });
  const headers = new Map<string, Choice>();
  for (const [name, fallback] of Object.entries(settings.headers)) headers.set(name, { fallback });
  for (const [name, path] of Object.entries(settings.headers_from_record))
    headers.set(name, { field: new FieldPath(path) });
  const keys = keysOf(settings);
  const excluded = [...keys.excluded, ...settings.exclude_fields.map((path) => new FieldPath(path))];
  return {
    message: { ...keys, excluded, headers, format, inject: settings.inject, payload: settings.record_key },
    forUnknownTopic: settings.use_default_for_unknown_topic ? default_topic : undefined,
    topicOf(chunk) {
      const named = chunk.variables?.get(topic_key) ?? false;
      const name = template?.expand(chunk) ?? (named === false ? (default_topic ?? chunk.tag) : valueText(named));
      if (name === undefined)
        throw new UnrecoverableError(`the events have no "${topic_key}", and no default_topic is set`);
      if (isTopicName(name)) return name;
      if (settings.use_default_for_unknown_topic && default_topic) return default_topic;
      throw new UnrecoverableError(`"${name.slice(0, 300)}" is no valid topic name`);
    },
  };
}
