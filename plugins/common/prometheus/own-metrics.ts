// What every Prometheus endpoint shows, beyond the metrics of fluent-plugin-prometheus.
import { OUTPUT_COUNTERS } from "fluentd-ts/plugin/monitoring";
import type { PluginSnapshot } from "fluentd-ts/plugin/workers";
import { BUFFER_GAUGES, TAIL_COUNTERS } from "../monitoring/plugins.js";
import { type Family, type Labels, sample, WORKER_LABEL } from "./exposition.js";

export const OWN_PREFIX = "fluentd_ts_";

/** Counters that tell of a limit without naming it. The others are called `<limit>_refusals`. */
const LIMITS = new Map([
  ["refused_connections", "max_connections"],
  ["truncated_messages", "message_length_limit"],
  ["parse_timeouts", "timeout"],
  ["staged_chunks_limit_count", "staged_chunks_limit"],
  ["overflow_count", "buffer_space"],
]);
/** The reasons for a drop that are limits. Most are the name of the limit's parameter. */
const LIMIT_REASON = /^max_|_limit(_|$)|^(too_large|backlog|concat_overflow)$/;

const limitOf = (counter: string): string | undefined => LIMITS.get(counter) ?? /^(.+)_refusals$/.exec(counter)?.[1];

interface Plain extends Omit<Family, "samples"> {
  readonly source: string;
}

const PLAIN: readonly Plain[] = [
  {
    source: "emit_records",
    name: "events_total",
    type: "counter",
    help: "Events that a plugin has passed on or taken.",
  },
  { source: "error_records", name: "error_events_total", type: "counter", help: "Events sent to the @ERROR label." },
  {
    source: "rollback_count",
    name: "failed_flushes_total",
    type: "counter",
    help: "Failed attempts to deliver a chunk.",
  },
  { source: "lag_bytes", name: "tail_lag_bytes", type: "gauge", help: "Bytes of tailed files that are not yet read." },
  { source: "lost_bytes", name: "tail_lost_bytes_total", type: "counter", help: "Bytes that vanished unread." },
  { source: "memory_bytes", name: "memory_bytes", type: "gauge", help: "Bytes held within memory_buffer_limit." },
  {
    source: "stalled_seconds",
    name: "stalled_seconds",
    type: "gauge",
    across: "max",
    help: "Age of the oldest work that does not end, such as a read on a hung mount.",
  },
  { source: "buffer_total_queued_size", name: "buffer_bytes", type: "gauge", help: "Bytes in a buffer." },
  { source: "buffer_full", name: "buffer_full", type: "gauge", across: "max", help: "1 while a buffer has no room." },
  {
    source: "buffer_oldest_chunk_age",
    name: "buffer_oldest_chunk_age_seconds",
    type: "gauge",
    across: "max",
    help: "Age of the oldest chunk of a buffer.",
  },
  { source: "backup_bytes", name: "backup_bytes", type: "gauge", help: "Bytes in an output's backup folder." },
  { source: "backup_files", name: "backup_files", type: "gauge", help: "Chunks in an output's backup folder." },
  {
    source: "backup_discarded_records",
    name: "backup_discarded_events_total",
    type: "counter",
    help: "Events deleted from a backup folder for backup_limit_size.",
  },
];
const SHOWN_ELSEWHERE = new Set([...OUTPUT_COUNTERS, ...BUFFER_GAUGES, ...PLAIN.map(({ source }) => source)]);
const COUNTERS = new Set([
  ...OUTPUT_COUNTERS,
  ...TAIL_COUNTERS,
  ...PLAIN.filter(({ type }) => type === "counter").map(({ source }) => source),
]);

/** Whether a plugin's statistic is known only to grow. */
export const isCounter = (name: string): boolean => COUNTERS.has(name) || limitOf(name) !== undefined;

function refusalsOf({ metrics, dropped }: PluginSnapshot): [string, number][] {
  const refusals = new Map(Object.entries(dropped).filter(([reason]) => LIMIT_REASON.test(reason)));
  for (const [name, count] of Object.entries(metrics)) {
    const limit = limitOf(name);
    // A plugin may report one refusal in both ways.
    if (limit) refusals.set(limit, Math.max(count, refusals.get(limit) ?? 0));
  }
  return [...refusals];
}

/** `workerId` is undefined when there is only one worker. */
export function ownMetrics(plugins: readonly PluginSnapshot[], workerId: number | undefined): Family[] {
  const labelsOf = ({ id, kind, type }: PluginSnapshot): Labels => [
    ...(workerId === undefined ? [] : [[WORKER_LABEL, String(workerId)] as const]),
    ["plugin_id", id],
    ["plugin_category", kind],
    ["type", type],
  ];
  const by = (label: string, read: (plugin: PluginSnapshot) => [string, number][]): Family["samples"] =>
    plugins.flatMap((plugin) => read(plugin).map(([key, value]) => sample([...labelsOf(plugin), [label, key]], value)));

  const families: Family[] = [
    {
      name: "dropped_events_total",
      type: "counter",
      help: "Events that went nowhere, by reason.",
      samples: by("reason", ({ kind, dropped }) =>
        Object.entries(kind === "router" ? { no_match: 0, ...dropped } : dropped),
      ),
    },
    { name: "refusals_total", type: "counter", help: "Times a limit was reached.", samples: by("limit", refusalsOf) },
    ...PLAIN.map(({ source, ...family }) => ({
      ...family,
      samples: plugins
        .filter(({ metrics }) => source in metrics)
        .map((each) => sample(labelsOf(each), each.metrics[source])),
    })),
    {
      name: "plugin_statistic",
      type: "gauge",
      help: "Whatever else a plugin counts or measures.",
      samples: by("name", ({ metrics }) =>
        Object.entries(metrics).filter(([name]) => !SHOWN_ELSEWHERE.has(name) && !limitOf(name)),
      ),
    },
  ];
  return families
    .filter(({ samples }) => samples.length > 0)
    .map((family) => ({ ...family, name: OWN_PREFIX + family.name }));
}
