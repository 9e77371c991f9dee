import { absent, always, both, either, given, not, set, type Topic } from "./difference.js";

export const RECORDS: readonly Topic[] = [
  {
    page: "compatibility.md#times",
    plugins: {
      "parser *": [
        [given("time_format", /%[369]N/), "%3N, %6N and %9N work in a parser's time_format."],
        [
          given("time_format", /%Z/),
          "%Z reads CET, JST and other common abbreviations; the local zone's own names win.",
        ],
        [
          both(given("time_format", /%:z|%s|%iso8601/), either(given("timezone"), set("utc", true))),
          "timezone and utc shift only a time that has no offset of its own.",
        ],
        [
          given("time_format", /^(?!.*%-?[YyFsDcx+Gi]).*%-?[bBm]/),
          "a December time without a year that is read in January is put in the year before.",
        ],
        [
          given("timezone", /\//),
          "a time that a daylight saving switch makes occur twice is always read as the first.",
        ],
      ],
      "parser json": [
        [
          both(given("time_key"), both(absent("time_format"), not(given("time_type", /string|mixed/)))),
          "without time_format, a time that begins with a date such as 2024-03-05 is read as that date; Fluentd reads 2024 seconds.",
        ],
      ],
      "formatter *": [[given("time_format", /^%iso8601$/), "time_format %iso8601 writes ISO 8601."]],
    },
  },
  {
    page: "compatibility.md#parsers-formatters-and-the-parser-filter",
    plugins: {
      "parser *": [[given("timeout"), "timeout limits each regexp match, in place of regexp_timeout."]],
      "parser csv": [[always, "csv reads every row of a text, not only the first."]],
      "parser syslog": [
        [always, "the syslog parser keeps all lines of an RFC 3164 message, and accepts - as an RFC 5424 time."],
      ],
      "parser multiline": [[set("unmatched_lines", false), "unmatched_lines false means false."]],
      "parser cri": [[always, "cri also reads times without a fraction."]],
      "parser multi_format": [[always, "multi_format keeps every object of a JSON array; the plugin keeps the first."]],
      "parser container": [[always, "Fluentd has no container parser."]],
      "formatter hash": [[always, 'hashes are written as Ruby 3.3 and earlier do, as in {"a"=>1}.']],
      "filter parser": [
        [
          both(set("emit_invalid_record_to_error", false), set("reserve_data", true)),
          "an event with a bad time or a field that is no text passes; in Fluentd it vanishes.",
        ],
        [set("replace_invalid_sequence", true), "invalid UTF-8 is replaced for every parser."],
      ],
    },
  },
  {
    page: "compatibility.md#other-filters-rewrite_tag_filter-and-detect_exceptions",
    plugins: {
      "filter record_modifier, output record_modifier": [
        [given("char_encoding"), "char_encoding always leaves UTF-8 or binary."],
      ],
      "output record_modifier": [
        [always, "an event that fails goes to @ERROR alone; the plugin fails its whole batch."],
      ],
      "filter concat": [
        [
          absent("timeout_label"),
          "without timeout_label or <label @ERROR>, an event flushed by a timeout goes on; the plugin drops it.",
        ],
        [
          given("partial_cri_stream_key"),
          "partial lines of stdout and stderr are joined apart; the plugin mixes them.",
        ],
        [
          either(
            ...["multiline_start_regexp", "multiline_end_regexp", "continuous_line_regexp"].map((name) =>
              given(name, /^\/.*\/i$/),
            ),
          ),
          "the flag i is honoured; the plugin reads /re/i as re/.",
        ],
        [
          both(given("buffer_overflow_method", /^new$/), set("use_first_timestamp", true)),
          "the new event has its own first time, not that of the one before.",
        ],
      ],
      "output detect_exceptions": [
        [absent("multiline_flush_interval"), "an unfinished trace is sent after 60 s; the plugin waits for ever."],
      ],
      "output rewrite_tag_filter": [
        [always, "events that no rule gives a new tag are dropped as in Fluentd, but here each time with a warning."],
        [given("hostname_command"), "hostname_command runs only if a tag uses it, and its failure stops the start."],
      ],
    },
  },
  {
    page: "compatibility.md#kubernetes_metadata",
    plugins: {
      "filter kubernetes_metadata": [
        [
          always,
          "an API that is down never stops the daemon: events wait for lookup_timeout (5 s), then go on with what their tag says.",
        ],
        [given("watch_retry_max_times"), "watches are retried for ever; this only turns the warnings into errors."],
      ],
    },
  },
];
