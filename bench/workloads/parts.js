// The sections that the workloads share, in both configuration languages.

const buffer = (dir, type, keys = "") =>
  `<buffer ${keys}>\n@type ${type}\n${type === "file" ? `path ${dir}/buffer\n` : ""}flush_mode interval\nflush_interval 0.2\nflush_thread_interval 0.1\nflush_thread_burst_interval 0.01\nchunk_limit_size 8m\noverflow_action block\n</buffer>`;

export const fluentd = {
  tail: ({ dir }, parse) =>
    `<source>\n@type tail\ntag app.bench\npath ${dir}/in.log\npos_file ${dir}/in.pos\nread_from_head true\n<parse>\n${parse}\n</parse>\n</source>\n`,
  listen: ({ port }, type) => `<source>\n@type ${type}\nbind 127.0.0.1\nport ${port}\n</source>\n`,
  file: ({ dir }) =>
    `<match app.**>\n@type file\npath ${dir}/out/events\nappend true\n<format>\n@type json\n</format>\n${buffer(dir, "file", "[]")}\n</match>\n`,
  http: ({ dir, sink }) =>
    `<match app.**>\n@type http\nendpoint http://127.0.0.1:${sink}/\n${buffer(dir, "memory")}\n</match>\n`,
  forward: ({ dir, sink }, type) =>
    `<match app.**>\n@type forward\nrequire_ack_response true\nheartbeat_type none\nkeepalive true\n<server>\nhost 127.0.0.1\nport ${sink}\n</server>\n${buffer(dir, type, "tag")}\n</match>\n`,
};

export const section = (name, ...lines) => `[${name}]\n${lines.map((line) => `    ${line}\n`).join("")}`;
export const bit = {
  service: ({ dir }) =>
    section("SERVICE", "flush 0.2", "log_level warn", `parsers_file ${dir}/parsers.conf`, `storage.path ${dir}/buffer`),
  tail: ({ dir }, parser, storage) =>
    section(
      "INPUT",
      "name tail",
      "tag app.bench",
      `path ${dir}/in.log`,
      `db ${dir}/in.db`,
      "db.sync off",
      "db.locking true",
      "read_from_head true",
      "buffer_chunk_size 512k",
      "buffer_max_size 1m",
      `parser ${parser}`,
      `storage.type ${storage}`,
    ),
  listen: ({ port }, name, storage) =>
    section(
      "INPUT",
      `name ${name}`,
      "listen 127.0.0.1",
      `port ${port}`,
      "buffer_max_size 16m",
      `storage.type ${storage}`,
    ),
  file: ({ dir }) => section("OUTPUT", "name file", "match *", `path ${dir}/out`, "format plain"),
  http: ({ sink }) =>
    section(
      "OUTPUT",
      "name http",
      "match *",
      "host 127.0.0.1",
      `port ${sink}`,
      "format json_lines",
      "json_date_key false",
    ),
  forward: ({ sink }) =>
    section("OUTPUT", "name forward", "match *", "host 127.0.0.1", `port ${sink}`, "require_ack_response true"),
};

export const CRI = "^(?<time>[^ ]+) (?<stream>stdout|stderr) (?<logtag>[^ ]*) (?<log>.*)$";
export const ACCESS =
  '^(?<remote>[^ ]*) (?<host>[^ ]*) (?<user>[^ ]*) \\[(?<time>[^\\]]*)\\] "(?<method>\\S+) (?<path>[^ ]*) [^"]*" (?<code>[^ ]*) (?<size>[^ ]*) "(?<referer>[^"]*)" "(?<agent>[^"]*)"$';

export const FLUENT_BIT_PARSERS = [
  section("PARSER", "name app", "format json", "time_key time", "time_format %Y-%m-%dT%H:%M:%S.%L%z"),
  section("PARSER", "name plain", "format json"),
  section(
    "PARSER",
    "name crilog",
    "format regex",
    `regex ${CRI}`,
    "time_key time",
    "time_format %Y-%m-%dT%H:%M:%S.%L%z",
  ),
  section(
    "PARSER",
    "name access",
    "format regex",
    `regex ${ACCESS}`,
    "time_key time",
    "time_format %d/%b/%Y:%H:%M:%S %z",
  ),
].join("");

export const ISO_TIME = "time_format %Y-%m-%dT%H:%M:%S.%N%z";
