import { boolean, duration, integer, oneOf, rawSections, size, string, strings, type Values } from "fluentd-ts/plugin";
import { connectionParams } from "../../common/kafka/client/params.js";

const NEVER_GIVES_UP = "the consumer never stops trying";

export const params = {
  ...connectionParams,
  consumer_group: string({ doc: "The group whose members share the partitions." }),
  topics: strings({ doc: "The topics to read; `/pattern/` stands for all that match." }),
  start_from_beginning: boolean({
    default: true,
    doc: "Whether a partition without a committed offset is read from its oldest message, not from its end.",
  }),
  refresh_topic_interval: duration({
    default: 300,
    min: 0,
    doc: "How often new topics and partitions are looked for; 0 is the default too.",
  }),
  format: string({ default: "json", doc: "The format of messages: json, text, ltsv, msgpack or a parser's name." }),
  parse: rawSections({ doc: "A parser in place of `format`." }),
  message_key: string({ default: "message", doc: "The field that gets a message in the text format." }),
  kafka_message_key: string({ optional: true, doc: "The field that gets the message's key." }),
  add_headers: boolean({ default: false, doc: "Whether each header becomes a field." }),
  tag_source: oneOf(["topic", "record"], { default: "topic", doc: "Whether the tag is the topic or a field." }),
  record_tag_key: string({ default: "tag", doc: "The field that holds the tag." }),
  add_prefix: string({ optional: true, doc: "What goes before the tag, with a dot." }),
  add_suffix: string({ optional: true, doc: "What goes after the tag, with a dot." }),
  time_source: oneOf(["now", "kafka", "record"], {
    default: "now",
    doc: "Whether an event's time is that of reading, the message's or a field.",
  }),
  use_record_time: boolean({
    default: false,
    doc: "Takes the time from a field.",
    deprecated: 'use "time_source record"',
  }),
  record_time_key: string({ default: "time", doc: "The field that holds the time." }),
  time_format: string({ optional: true, doc: "The format of that field; without it, it holds seconds." }),
  max_bytes: size({ default: 1 << 20, min: 1, max: 128 << 20, doc: "How much is fetched from a partition at a time." }),
  min_bytes: size({ default: 1, min: 0, doc: "How much a broker collects before it answers." }),
  max_wait_time: duration({ default: 1, min: 0, doc: "How long a broker waits for `min_bytes`." }),
  max_wait_ms: integer({ optional: true, doc: "`max_wait_time` in milliseconds.", deprecated: 'use "max_wait_time"' }),
  decompression_size_limit: size({ default: 32 << 20, doc: "The most bytes that one compressed batch may expand to." }),
  session_timeout: duration({ default: 30, min: 1, doc: "After how much silence the group gives this member up." }),
  offset_commit_interval: duration({
    default: 10,
    min: 0,
    doc: "How often safe offsets are committed; 0 turns it off.",
  }),
  offset_commit_threshold: integer({
    default: 0,
    min: 0,
    doc: "How many safe messages cause a commit; 0 turns it off.",
  }),
  retry_wait_seconds: duration({ default: 30, min: 0, doc: "The longest pause between attempts to join the group." }),
  retry_limit: integer({ optional: true, doc: "How often Fluentd reconnects.", ignored: NEVER_GIVES_UP }),
  disable_retry_limit: boolean({
    optional: true,
    doc: "Whether Fluentd reconnects for ever.",
    ignored: NEVER_GIVES_UP,
  }),
  retry_emit_limit: integer({
    optional: true,
    doc: "How long Fluentd waits for a full buffer.",
    ignored: "a partition waits until its buffer has room",
  }),
  fetcher_max_queue_size: integer({
    optional: true,
    doc: "How many fetches Fluentd queues.",
    ignored: "a partition is fetched from only when its last messages were accepted",
  }),
};

export type Settings = Values<typeof params>;
