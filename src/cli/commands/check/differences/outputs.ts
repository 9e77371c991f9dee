import { absent, always, both, either, given, has, not, set, type Topic, within } from "./difference.js";

const SEARCH =
  "output elasticsearch, output opensearch, output elasticsearch_data_stream, output opensearch_data_stream";
const KAFKA = "output kafka, output kafka2, output kafka_buffered, output rdkafka2";

export const OUTPUTS: readonly Topic[] = [
  {
    page: "compatibility.md#buffers-routing-and-the-core-outputs",
    plugins: {
      "buffer *": [
        [
          given("@type", /^file/),
          "a source is answered only once the file buffer has synced its events, and the folder is locked against a second fluentd-ts.",
        ],
        [
          both(either(given("retry_max_times"), given("retry_timeout")), not(set("retry_forever", true))),
          "when retries run out, the chunks go to <secondary> or the backup folder; Fluentd drops them.",
        ],
        [
          both(given("total_limit_size"), not(given("@type", /^file/))),
          "all memory buffers also share memory_buffer_limit, a quarter of the memory unless set in <system>.",
        ],
        [given("timekey_zone", /\//), "a time slice follows its zone across a daylight saving switch."],
        [
          given("@type", /^file_single$/),
          "file_single drops events whose key makes a file name longer than 255 bytes.",
        ],
      ],
      "output file": [
        [given("path", /\$\{/), "a path from an event may not leave its configured folder through a symlink."],
        [given("rotate_size"), "out_file rotates its files by rotate_size, which Fluentd ignores."],
      ],
      "output roundrobin": [[always, "roundrobin spreads its turns evenly; Fluentd shuffles them."]],
      "input sample, input dummy": [[given("rate"), "the events of a second are emitted in ten batches."]],
    },
  },
  {
    page: "compatibility.md#elasticsearch-and-opensearch",
    plugins: {
      [SEARCH]: [
        [
          absent("retry_tag"),
          "items that the cluster fails for now are resent from their chunk while later chunks wait; the plugin emits them again.",
        ],
        [
          absent("unrecoverable_error_types"),
          "throttled items (rejected_execution_exception) are retried; the plugin gives their chunk up.",
        ],
        [given("bulk_message_request_threshold", /^-1$/), "-1 means requests of 5 MiB, not one request of any size."],
        [
          either(
            ...[
              "fail_on_putting_template_retry_exceed",
              "fail_on_detecting_es_version_retry_exceed",
              "fail_on_detecting_os_version_retry_exceed",
            ].map((name) => set(name, true)),
          ),
          "a cluster that is down never stops the start; the chunks wait instead.",
        ],
        [
          either(given("template_file"), given("templates")),
          "templates are read at load and installed once, not before every request.",
        ],
        [set("rollover_index", false), "rollover_index false is false; the plugin reads it as true."],
        [
          either(given("user", /^%\{.*\}$/), given("password", /^%\{.*\}$/)),
          "a value in %{...} is sent as written, not percent-encoded.",
        ],
        [
          given("id_key"),
          "an id that is empty, over 512 bytes, a map or an array sends its event to @ERROR instead of failing the request.",
        ],
        [set("target_index_affinity", true), "target_index_affinity finds all ids of a chunk, not the first ten."],
        [given("ssl_min_version", /^TLSv1$/), "TLSv1 is read as TLSv1_1."],
      ],
    },
  },
  {
    page: "compatibility.md#s3",
    plugins: {
      "output s3": [
        [
          absent("conditional_write"),
          "s3 uploads with If-None-Match: * and the metadata fluentd-chunk; set conditional_write false for a store that refuses that.",
        ],
        [always, "s3 starts during an outage, and leaves all retries to the buffer."],
        [
          given("s3_object_key_format", /%\{uuid_flush\}/),
          "%{uuid_flush} follows from the chunk's id, so a retry keeps it.",
        ],
        [
          both(set("check_object", false), not(set("overwrite", true))),
          "an object whose key can vary is not replaced unless overwrite is true.",
        ],
        [
          given("store_as", /^(lzo|lzma2)$/),
          "a failure of lzop or xz fails the flush; Fluentd uploads the broken object.",
        ],
      ],
    },
  },
  {
    page: "compatibility.md#loki",
    plugins: {
      "output loki": [
        [
          always,
          "loki splits a chunk into requests of push_size_limit, and keeps one that was refused in <secondary> or the backup folder.",
        ],
        [
          either(has("label"), set("extract_kubernetes_labels", true)),
          "every character that Loki does not allow in a label's name is replaced.",
        ],
      ],
    },
  },
  {
    page: "compatibility.md#kafka",
    plugins: {
      [KAFKA]: [
        [always, "a retry sends only the events that are missing, and one that Kafka refuses alone goes to @ERROR."],
        [set("discard_kafka_delivery_failed", true), "only the undelivered events are dropped, and they are counted."],
      ],
      [`${KAFKA}, input kafka_group`]: [
        [given("brokers", /ssl:\/\//), "ssl:// turns TLS on; without ssl_ca_cert, the system's CAs are trusted."],
      ],
      "output kafka": [[always, "kafka is buffered, by tag and for 1 s."]],
      "output rdkafka2": [[always, "rdkafka2 does not use librdkafka; the common rdkafka_options are mapped."]],
      "input kafka_group": [
        [always, "kafka_group commits only the offsets of events that are safe, and never gives up."],
      ],
    },
  },
  {
    page: "compatibility.md#file_alternative",
    plugins: {
      "output file_alternative": [
        [
          both(absent("localtime"), within("buffer", absent("timekey_zone"))),
          "without a zone setting, days are cut at UTC midnight.",
        ],
        [
          given("dir_mode"),
          "dir_mode applies only to the folders that are made; Fluentd also changes existing parents.",
        ],
      ],
    },
  },
];
