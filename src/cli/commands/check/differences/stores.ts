import { always, both, either, given, not, set, type Topic } from "./difference.js";

export const STORES: readonly Topic[] = [
  {
    page: "hdfs.md#differences-from-fluent-plugin-webhdfs",
    plugins: {
      "output webhdfs": [
        [
          given("output_data_type", /^attr:/),
          "these columns are written; the plugin writes the time, the tag and the whole record in their place.",
        ],
        [
          given("failures_before_use_standby"),
          "failures_before_use_standby works; under Fluentd 1.19 it never takes effect.",
        ],
        [given("kerberos_keytab"), "the keytab is used to log in, so no kinit is needed."],
        [set("httpfs", true), "with httpfs, a redirect is a failure; Fluentd counts it as a delivery."],
        [given("compress", /^snappy$/), "snappy keeps to block_size; Fluentd writes one block for a chunk."],
        [given("path", /[? ]/), "special characters are escaped once, so the file gets the name that path says."],
      ],
    },
  },
  {
    page: "flume.md#differences-from-the-ruby-plugin",
    plugins: {
      "input flume": [
        [always, "flume reads a timestamp from 10^11 on as milliseconds, and a missing one as the present."],
      ],
      "output flume": [
        [always, "FAILED and ERROR from Flume are retried; the plugin counts them as delivered."],
        [given("remove_prefix"), "remove_prefix works; version 1.0 of the plugin ignores it."],
      ],
    },
  },
  {
    page: "mongodb.md#differences-from-the-ruby-plugin",
    plugins: {
      "output mongo, output mongo_replset": [
        [always, "a document that MongoDB refuses does not take the others of its chunk with it."],
        [either(set("capped", false), set("tag_mapped", false)), "false is false; the plugin counts this as true."],
        [
          both(given("auth_mech"), given("password")),
          "auth_mech is honoured; the plugin ignores it beside a password.",
        ],
      ],
    },
  },
  {
    page: "slack.md#differences-from-the-ruby-plugin",
    plugins: {
      "output slack, output buffered_slack": [
        [always, "an event's text cannot ping or link, and a failed post is retried or kept; the plugin loses it."],
        [set("mrkdwn", false), "mrkdwn false is sent, so plain messages are not formatted."],
      ],
    },
  },
  {
    page: "treasure-data.md#differences-from-the-ruby-plugin",
    plugins: {
      "output tdlog": [
        [
          both(given("table"), not(set("auto_create_table", false))),
          "a table that cannot be made at the start gets a warning; Fluentd does not start.",
        ],
        [not(given("table")), "a chunk whose tag has only one part goes to <secondary> or the backup folder at once."],
      ],
    },
  },
];
