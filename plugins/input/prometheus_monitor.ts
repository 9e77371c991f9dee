import { defineInput } from "fluentd-ts/plugin";
import type { PluginView } from "../common/monitoring/plugins.js";
import { BUFFER_READINGS, statistic } from "../common/prometheus/buffer-readings.js";
import { type Monitor, monitorParams, startMonitor } from "../common/prometheus/monitor.js";

const monitor: Monitor<PluginView> = {
  prefix: "fluentd_status_",
  readings: [...BUFFER_READINGS, statistic("retry_count", "Failures of the output so far.")],
  subjects: (plugin) => [
    [plugin, Object.entries({ plugin_id: plugin.id, plugin_category: plugin.kind, type: plugin.type })],
  ],
};

export default defineInput({
  type: "prometheus_monitor",
  summary: "Publishes the size of each buffer and the failures of each output as Prometheus metrics.",
  params: monitorParams,
  create: (settings, context) => startMonitor(monitor, settings, context),
});
