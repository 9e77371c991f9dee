import { boolean, defineInput } from "fluentd-ts/plugin";
import { delivers, type PluginView, retryOf } from "../common/monitoring/plugins.js";
import { BUFFER_READINGS, statistic } from "../common/prometheus/buffer-readings.js";
import { type Monitor, monitorParams, type Reading, startMonitor } from "../common/prometheus/monitor.js";

function retryWait(plugin: PluginView): number | undefined {
  const retry = retryOf(plugin);
  if (retry) return retry.next_time - retry.start;
  return delivers(plugin) ? 0 : undefined;
}

const GAUGES: readonly Reading<PluginView>[] = [
  ...BUFFER_READINGS,
  statistic("buffer_stage_length", "Chunks that are being filled."),
  statistic("buffer_stage_byte_size", "Bytes in chunks that are being filled."),
  statistic("buffer_queue_byte_size", "Bytes in chunks that wait for delivery."),
  {
    ...statistic(
      "buffer_available_space_ratio",
      "Percent of the buffer that is free.",
      "buffer_available_buffer_space_ratios",
    ),
    across: "min",
  },
  statistic("rollback_count", "Chunks put back after a failed delivery."),
  { name: "retry_wait", help: "Seconds from the first failure to the next retry.", across: "max", read: retryWait },
];

const COUNTS: readonly Reading<PluginView>[] = [
  statistic("retry_count", "Failures of the output so far."),
  statistic("num_errors", "Failures of the output so far.", "retry_count"),
  statistic("emit_count", "Batches offered to the output."),
  statistic("emit_records", "Events that the output took."),
  statistic("write_count", "Attempts to deliver a chunk."),
  statistic("flush_time_count", "Milliseconds spent delivering chunks."),
  statistic("slow_flush_count", "Deliveries slower than slow_flush_log_threshold."),
];

function subjects(plugin: PluginView): ReturnType<Monitor<PluginView>["subjects"]> {
  if (plugin.kind !== "output") return [];
  // Events that `copy` passes on would otherwise be in every sum twice.
  const metrics = delivers(plugin) ? plugin.metrics : { retry_count: plugin.metrics.retry_count };
  return [[{ ...plugin, metrics }, Object.entries({ plugin_id: plugin.id, type: plugin.type })]];
}

export default defineInput({
  type: "prometheus_output_monitor",
  summary: "Publishes the statistics of each output and its buffer as Prometheus metrics.",
  params: {
    ...monitorParams,
    gauge_all: boolean({ default: true, doc: "Declare also the metrics that only grow as gauges, not as counters." }),
  },
  create(settings, context) {
    const counts = COUNTS.map((reading) => ({
      ...reading,
      type: settings.gauge_all ? ("gauge" as const) : ("counter" as const),
    }));
    return startMonitor(
      { prefix: "fluentd_output_status_", readings: [...GAUGES, ...counts], subjects },
      settings,
      context,
    );
  },
});
