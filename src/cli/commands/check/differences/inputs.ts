import { absent, always, both, either, given, has, not, set, type Topic, within } from "./difference.js";

export const INPUTS: readonly Topic[] = [
  {
    page: "compatibility.md#tail",
    plugins: {
      "input tail": [
        [given("pos_file"), "the pos_file has a hidden file beside it, so it is best to mount its folder."],
        [
          always,
          "tail also reads what was rotated away while it was down or behind, emits a rotated file's last line without a line end, and does not read a renamed file again.",
        ],
        [absent("max_line_size"), "tail skips a line of over 16 MiB (max_line_size); Fluentd has no limit."],
        [
          given("limit_recently_modified"),
          "a file that falls out of this limit keeps its position; Fluentd reads it again from its start.",
        ],
        [
          both(given("refresh_interval"), not(set("enable_stat_watcher", false))),
          "new files are found within about a second, not only every refresh_interval.",
        ],
        [
          either(given("encoding"), given("from_encoding")),
          "events always hold UTF-8, and a byte-order mark overrides the encoding.",
        ],
        [given("path", /\.gz\b/), "gzip files are not tailed."],
        [
          both(
            set("emit_unmatched_lines", true),
            both(within("parse", given("@type", /^multiline$/)), within("parse", absent("format_firstline"))),
          ),
          "without format_firstline, only text that was given up is emitted as unmatched; Fluentd emits each line at once.",
        ],
        [
          has("group"),
          "each key of a <group>'s match is tested against its own named group, not against all of them joined.",
        ],
        [set("enable_watch_timer", false), "files are still looked at every 5 s."],
      ],
    },
  },
  {
    page: "compatibility.md#forward-and-sockets",
    plugins: {
      "input forward": [
        [
          absent("max_buffered_size"),
          "forward holds at most 48 MiB of one message (max_buffered_size), and emits one of over 16 MiB in parts.",
        ],
        [
          set("skip_invalid_event", false),
          "an event without a valid time and record is dropped and counted all the same.",
        ],
        [
          either(given("chunk_size_limit"), given("chunk_size_warn_limit")),
          "this limit measures the message, not the reads that it came in.",
        ],
        [within("security", has("client")), "a <client> host admits all the addresses of its name."],
      ],
      "input unix": [
        [always, "unix acknowledges, does not replace a live socket, and removes its socket file at a stop."],
      ],
      "input forward, input tcp, input http, input syslog": [
        [within("transport", given("linger_timeout", /^0$/)), "linger_timeout 0 closes with FIN, not RST."],
      ],
      "input secure_forward": [
        [always, "secure_forward keeps nanoseconds, and does not speak the early handshake without a nonce."],
      ],
      "output secure_forward": [
        [
          not(set("enable_strict_verification", true)),
          "without enable_strict_verification, only ca_cert_path is trusted.",
        ],
        [given("connection_hard_timeout"), "connection_hard_timeout limits idle time, not a connection's age."],
      ],
      "output forward": [
        [
          absent("ignore_network_errors_at_startup"),
          "a server name that does not resolve at the start gets a warning; Fluentd does not start.",
        ],
        [
          set("require_ack_response", true),
          "the wait for an ack occupies a flush slot, so raise flush_thread_count on a slow link; a missing ack tries the next server at once.",
        ],
        [
          (element) => element.children.map(given("standby")).find(Boolean),
          "a standby also takes over when the others fail a handshake or an ack.",
        ],
        [
          both(given("transport", /^tls$/), (element) =>
            element.children.map(both(given("host", /^[\d.]+$|:/), absent("name"))).find(Boolean),
          ),
          "a server given by address and without a name is verified against that address.",
        ],
      ],
      "service_discovery srv": [
        [always, "a failed first look-up is a warning, and weights that are all 0 mean equal shares."],
      ],
    },
  },
  {
    page: "compatibility.md#http-tcp-udp-syslog-and-commands",
    plugins: {
      "input http": [
        [
          always,
          "http answers 400 to a malformed body and takes none of it (Fluentd: 200), and 503 when a buffer is full (Fluentd: 500).",
        ],
        [
          either(set("add_http_headers", true), set("add_query_params", true)),
          "query and form fields named HTTP_* or QUERY_* are not copied into records.",
        ],
      ],
      "input tcp": [
        [
          absent("message_length_limit"),
          "tcp drops a message of over 16 MiB (message_length_limit); Fluentd has no limit.",
        ],
      ],
      "input syslog": [
        [
          either(
            given("protocol_type", /tcp/),
            (element) =>
              element.children.find(({ name, argument }) => name === "transport" && argument !== "udp")?.position,
          ),
          "syslog on TCP drops a message of over 16 MiB (frame_length_limit); Fluentd has no limit.",
        ],
        [
          within("parse", given("@type", /^(?!syslog$)/)),
          "this parser gets the whole message after the priority, not only its first line.",
        ],
      ],
      "input tcp, input udp, input syslog, input exec": [
        [always, "this source waits for room in a full buffer; in Fluentd it loses the events."],
      ],
      "input exec, output exec, output exec_filter": [
        [
          given("command"),
          "the command's stderr is logged, and a stop sends SIGTERM to its process group and SIGKILL 1.5 s later.",
        ],
      ],
      "input exec": [[absent("encoding"), "exec keeps non-ASCII output; Fluentd replaces it unless encoding is set."]],
      "output exec_filter": [
        [
          always,
          "what a dead child had not answered goes to a new one, whatever child_respawn says; Fluentd loses it.",
        ],
      ],
      "output exec": [
        [
          always,
          "the command gets a temporary copy of the chunk, and a failed run is retried on the buffer's schedule.",
        ],
      ],
      "output http": [
        [given("endpoint", /\$\{/), "the values of placeholders are percent-encoded in the path and the query."],
        [
          both(given("endpoint", /^https/), absent("tls_version")),
          "http offers TLS 1.2 and 1.3; Fluentd offers only 1.2.",
        ],
        [given("endpoint", /:\/\/[^/]*@/), "a user and password in the endpoint are sent as basic authentication."],
        [always, "the http output honours Retry-After, HTTPS_PROXY and NO_PROXY, and its User-Agent is fluentd-ts."],
      ],
      "storage local": [
        [set("persistent", true), "each change is saved in the background, and the file is not read again."],
      ],
    },
  },
  {
    page: "compatibility.md#systemd-and-the-image",
    plugins: {
      "input systemd": [
        [
          always,
          "systemd reads the journal's files without libsystemd, and pauses at a full buffer where the plugin gives up.",
        ],
      ],
      "input systemd, filter systemd_entry": [
        [
          either(given("field_map"), within("entry", given("field_map"))),
          "the targets of field_map are compared whole; the plugin also takes a target that is part of another.",
        ],
      ],
    },
  },
  {
    page: "compatibility.md#monitoring",
    plugins: {
      "input monitor_agent": [
        [absent("bind"), "unless bind is set, only loopback clients get the configuration and debug information."],
        [always, "monitor_agent masks secrets, and its generated ids are object:1, object:2 and so on."],
      ],
      "input prometheus_monitor, input prometheus_output_monitor, input prometheus_tail_monitor": [
        [given("interval"), "the values are read at each scrape, whatever interval says."],
      ],
      "filter prometheus, output prometheus": [
        [has("metric"), "counts carry over a reload, and past max_series a metric counts under __overflow__."],
      ],
    },
  },
];
