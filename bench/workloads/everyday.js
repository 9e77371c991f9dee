// Seven pipelines with what the bulk ones lack: many sources, small messages, and more work for each event.
import { framesOf } from "./inputs.js";
import { bit, fluentd, ISO_TIME, section } from "./parts.js";

const once = (pattern) => ({ pattern, times: () => 1 });
const tailJson = (c) => fluentd.tail(c, `@type json\n${ISO_TIME}`);

/** The agents attach the same facts: the pod's names, id, labels, host and image. Both flush once a second. */
const kubernetes = {
  input: "cri-appends",
  from: "containers",
  to: "forward",
  share: 0.25,
  gems: ["fluent-plugin-kubernetes_metadata_filter", "fluent-plugin-parser-cri"],
  proofs: [once(/pod-template-hash/g), once(/images\.test\/app-\d+:1/g)],
  fluentd: ({ dir, sink, api }) => `<source>
@type tail
tag kubernetes.*
path ${dir}/var/log/containers/*.log
pos_file ${dir}/in.pos
read_from_head true
<parse>
@type cri
</parse>
</source>
<filter kubernetes.**>
@type kubernetes_metadata
kubernetes_url https://127.0.0.1:${api}/api
ca_file ${dir}/ca.crt
bearer_token_file ${dir}/token
skip_master_url true
skip_namespace_metadata true
</filter>
<match kubernetes.**>
@type forward
require_ack_response true
heartbeat_type none
keepalive true
<server>
host 127.0.0.1
port ${sink}
</server>
<buffer tag>
@type memory
flush_mode interval
flush_interval 1
flush_thread_count 4
flush_thread_interval 0.1
flush_thread_burst_interval 0.01
overflow_action block
</buffer>
</match>
`,
  fluentBit: (c) =>
    section("SERVICE", "flush 1", "log_level warn", `parsers_file ${c.dir}/parsers.conf`) +
    section(
      "INPUT",
      "name tail",
      "tag kube.*",
      `path ${c.dir}/var/log/containers/*.log`,
      `db ${c.dir}/in.db`,
      "db.sync off",
      "db.locking true",
      "read_from_head true",
      "buffer_chunk_size 128k",
      "buffer_max_size 1m",
      "parser crilog",
    ) +
    section(
      "FILTER",
      "name kubernetes",
      "match kube.*",
      `kube_url https://127.0.0.1:${c.api}`,
      `kube_ca_file ${c.dir}/ca.crt`,
      `kube_token_file ${c.dir}/token`,
      `kube_namespace_file ${c.dir}/namespace`,
      `kube_tag_prefix kube${c.dir.replaceAll("/", ".")}.var.log.containers.`,
      "annotations off",
    ) +
    bit.forward(c),
};

const JAVA_START = "^\\d{4}-\\d\\d-\\d\\d ";
const javaEvent = (rest) =>
  `^(?<time>[^ ]+ [^ ]+) (?<level>[A-Z]+) \\[(?<thread>[^\\]]*)\\] (?<logger>[^ ]+) - (?<message>${rest})`;

const multiline = {
  input: "java",
  from: "file",
  to: "file",
  share: 0.5,
  // A first line ends the event before it, so no agent waits for its timeout.
  lastLine: "2025-10-09 09:00:00.000 INFO [main] com.example.Main - stopping\n",
  proofs: [once(/"thread":"http-nio/g), { pattern: /\\n\\tat /g, times: framesOf }],
  fluentd: (c) =>
    fluentd
      .tail(
        c,
        `@type multiline\nformat_firstline /${JAVA_START}/\nformat1 /${javaEvent(".*")}/\ntime_format %Y-%m-%d %H:%M:%S.%L`,
      )
      .replace("<parse>", "multiline_flush_interval 5s\n<parse>") + fluentd.file(c),
  files: {
    "java.conf":
      section(
        "MULTILINE_PARSER",
        "name traces",
        "type regex",
        // This timer cuts the event in progress whenever it fires.
        "flush_timeout 600000",
        `rule "start_state" "/${JAVA_START}/" "more"`,
        'rule "more" "/^\\D/" "more"',
      ) +
      section(
        "PARSER",
        "name java",
        "format regex",
        `regex ${javaEvent("(?m:.*)")}`,
        "time_key time",
        "time_format %Y-%m-%d %H:%M:%S.%L",
      ),
  },
  fluentBit: (c) =>
    bit.service(c).replace("parsers.conf", "java.conf") +
    bit.tail(c, "traces", "filesystem").replace("parser traces", "multiline.parser traces") +
    section("FILTER", "name parser", "match *", "key_name log", "parser java") +
    bit.file(c),
};

const expressions = {
  input: "json",
  from: "file",
  to: "file",
  share: 0.5,
  proofs: [
    once(/"severity":"(?:INFO|WARN|ERROR)"/g),
    once(/"outcome":"(?:failure|success)"/g),
    once(/"latency_ms":\d+[,}]/g),
    once(/"team":"checkout"/g),
    once(/"index":"app\.bench-2025\.10\.09"/g),
  ],
  fluentd: (c) => `${tailJson(c)}<filter app.**>
@type record_transformer
enable_ruby true
<record>
severity \${record["level"].upcase}
outcome \${record["status"] >= 500 ? "failure" : "success"}
latency_ms \${(record["latency"] * 1000).round}
team \${record.dig("service", "name").split("-").first}
index \${tag}-\${time.strftime("%Y.%m.%d")}
</record>
</filter>
${fluentd.file(c)}`,
  files: {
    "enrich.lua": `function enrich(tag, time, record)
  record.severity = string.upper(record.level)
  record.outcome = record.status >= 500 and "failure" or "success"
  record.latency_ms = math.floor(record.latency * 1000 + 0.5)
  record.team = string.match(record.service.name, "^[^-]*")
  record.index = tag .. "-" .. os.date("!%Y.%m.%d", time)
  return 2, time, record
end
`,
  },
  fluentBit: (c) =>
    bit.service(c) +
    bit.tail(c, "app", "filesystem") +
    section("FILTER", "name lua", "match *", `script ${c.dir}/enrich.lua`, "call enrich") +
    bit.file(c),
};

/** Files are read faster than a cluster indexes, so the buffer has a limit. Chunks and threads are as in Fluent Bit. */
const elasticsearch = {
  input: "json",
  from: "file",
  to: "elasticsearch",
  gems: ["fluent-plugin-elasticsearch"],
  proofs: [once(/"_index":"logstash-2025\.10\.09"/g), once(/"@timestamp":"2025-10-09T/g)],
  fluentd: (c) => `${tailJson(c)}<match app.**>
@type elasticsearch
host 127.0.0.1
port ${c.sink}
logstash_format true
suppress_type_name true
reload_connections false
prefer_oj_serializer true
<buffer tag>
@type memory
flush_mode interval
flush_interval 0.2
flush_thread_count 2
flush_thread_interval 0.1
flush_thread_burst_interval 0.01
chunk_limit_size 2m
total_limit_size 12m
overflow_action block
</buffer>
</match>
`,
  fluentBit: (c) =>
    bit.service(c) +
    bit.tail(c, "app", "memory") +
    section(
      "OUTPUT",
      "name es",
      "match *",
      "host 127.0.0.1",
      `port ${c.sink}`,
      "logstash_format on",
      "suppress_type_name on",
      "write_operation index",
      "time_key_nanos on",
      "buffer_size 8m",
    ),
};

export const EVERYDAY = {
  "kubernetes-node": kubernetes,
  "forward-messages": {
    input: "forward-messages",
    from: "loggers",
    to: "forward",
    fluentd: (c) => fluentd.listen(c, "forward") + fluentd.forward(c, "file"),
    fluentBit: (c) => bit.service(c) + bit.listen(c, "forward", "filesystem") + bit.forward(c),
  },
  "http-requests": {
    input: "http-requests",
    from: "clients",
    to: "forward",
    share: 0.1,
    fluentd: (c) => fluentd.listen(c, "http") + fluentd.forward(c, "memory"),
    fluentBit: (c) => bit.service(c) + bit.listen(c, "http", "memory") + bit.forward(c),
  },
  "java-multiline": multiline,
  "non-ascii": {
    input: "foreign",
    from: "file",
    to: "file",
    proofs: [once(new RegExp(Buffer.from(" 処理結果 ").toString("latin1"), "g"))],
    fluentd: (c) =>
      `${tailJson(c)}<filter app.**>\n@type grep\n<exclude>\nkey message\npattern /死活監視|проверка связи/\n</exclude>\n</filter>\n${fluentd.file(c)}`,
    fluentBit: (c) =>
      `${bit.service(c)}    json.escape_unicode off\n` +
      bit.tail(c, "app", "filesystem") +
      section("FILTER", "name grep", "match *", "exclude message 死活監視|проверка связи") +
      bit.file(c),
  },
  "enable-ruby": expressions,
  elasticsearch,
};
