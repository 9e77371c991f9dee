// One plugin's entry, with Fluentd's fields in Fluentd's order.
import type { Json } from "fluentd-ts/plugin";
import { OUTPUT_COUNTERS, shownParams } from "fluentd-ts/plugin/monitoring";
import { compileStrftime, resolveZone } from "fluentd-ts/plugin/time";
import {
  BUFFER_GAUGES,
  delivers,
  type PluginView,
  retryOf,
  TAIL_COUNTERS,
  timekeysOf,
} from "../../common/monitoring/plugins.js";

export type Report = Record<string, Json>;

export interface ReportOptions {
  readonly config?: boolean;
  readonly retry?: boolean;
  /** Which of the plugin's own statistics and details are shown; `true` for all. */
  readonly variables?: true | readonly string[];
}

const EMITTED = ["emit_records", "emit_size"];
const FORWARD_GAUGES = ["healthy_nodes_count", "registered_nodes_count"];

const pick = <T>(values: Record<string, T>, names: readonly string[]): Record<string, T> =>
  Object.fromEntries(names.filter((name) => Object.hasOwn(values, name)).map((name) => [name, values[name]]));

function statistics(plugin: PluginView): Report {
  const { kind, metrics } = plugin;
  if (kind !== "output") return pick(metrics, [...EMITTED, ...TAIL_COUNTERS, "tracked_file_count"]);
  if (!delivers(plugin)) return {};
  const timekeys = timekeysOf(plugin) ?? [];
  return {
    ...pick(metrics, [...OUTPUT_COUNTERS, ...BUFFER_GAUGES]),
    ...(timekeys.length > 0 && {
      buffer_oldest_timekey: timekeys[0],
      buffer_newest_timekey: timekeys[timekeys.length - 1],
    }),
    ...pick(metrics, FORWARD_GAUGES),
  };
}

function retryReport(plugin: PluginView): Report {
  const retry = retryOf(plugin);
  if (!retry) return {};
  const format = compileStrftime("%Y-%m-%d %H:%M:%S %z", resolveZone(undefined));
  const text = (seconds: number): string => format.text(Math.floor(seconds), 0);
  return { start: text(retry.start), steps: retry.steps, next_time: text(retry.next_time) };
}

export function reportOf(plugin: PluginView, { config, retry, variables }: ReportOptions = {}): Report {
  const { metrics, details, dropped } = plugin;
  const timekeys = timekeysOf(plugin);
  const state = { ...metrics, ...details, dropped } as Report;
  return {
    plugin_id: plugin.id,
    plugin_category: plugin.kind,
    type: plugin.type,
    ...(config && { config: shownParams(plugin.element) }),
    output_plugin: delivers(plugin),
    ...(timekeys && {
      buffer_queue_length: metrics.buffer_queue_length,
      buffer_timekeys: timekeys,
      buffer_total_queued_size: metrics.buffer_total_queued_size,
    }),
    retry_count: metrics.retry_count ?? null,
    ...statistics(plugin),
    ...(retry && delivers(plugin) && { retry: retryReport(plugin) }),
    ...(variables && { instance_variables: variables === true ? state : pick(state, variables) }),
  };
}

/** A line for each report. Objects are left out, as in Fluentd. */
export function ltsvOf(reports: readonly Report[]): string {
  const cells = (report: Report): string[] =>
    Object.entries(report)
      .filter(([, value]) => typeof value !== "object" || value === null || Array.isArray(value))
      .map(([name, value]) => `${name}:${String(value ?? "").replace(/[\t\n]/g, " ")}`);
  return reports.map((report) => `${cells(report).join("\t")}\n`).join("");
}
