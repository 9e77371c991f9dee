// An ordinary node: container logs grow a line at a time, and each has its own tag and chunks.
import { CRI, ISO_TIME, section } from "./parts.js";

export const FILES = 100;

/** `type` is "memory" or "file". Fluent Bit polls and does not sync its positions, which is its cheapest form here. */
export const steady = (type, flushInterval = 5) => ({
  fluentd: ({ dir, logs, sink }) => `<source>
@type tail
tag app.*
path ${logs}/*.log
pos_file ${dir}/in.pos
read_from_head true
<parse>
@type regexp
expression /${CRI}/
${ISO_TIME}
</parse>
</source>
<match app.**>
@type forward
require_ack_response true
heartbeat_type none
keepalive true
<server>
host 127.0.0.1
port ${sink}
</server>
<buffer tag>
@type ${type}
${type === "file" ? `path ${dir}/buffer\n` : ""}flush_interval ${flushInterval}
</buffer>
</match>
`,
  fluentBit: ({ dir, logs, sink }) =>
    section(
      "SERVICE",
      `flush ${flushInterval}`,
      "log_level warn",
      `parsers_file ${dir}/parsers.conf`,
      `storage.path ${dir}/buffer`,
    ) +
    section(
      "INPUT",
      "name tail",
      "tag app.*",
      `path ${logs}/*.log`,
      `db ${dir}/in.db`,
      "db.sync off",
      "db.locking true",
      "inotify_watcher false",
      "read_from_head true",
      "parser crilog",
      `storage.type ${type === "file" ? "filesystem" : "memory"}`,
    ) +
    section("OUTPUT", "name forward", "match *", "host 127.0.0.1", `port ${sink}`, "require_ack_response true"),
});
