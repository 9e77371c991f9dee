import { type PluginView, timekeysOf } from "../monitoring/plugins.js";
import type { Reading } from "./monitor.js";

export const statistic = (name: string, help: string, source = name): Reading<PluginView> => ({
  name,
  help,
  read: ({ metrics }) => metrics[source],
});

/** What both prometheus_monitor and prometheus_output_monitor show of a buffer. */
export const BUFFER_READINGS: readonly Reading<PluginView>[] = [
  statistic("buffer_total_bytes", "Bytes in staged and queued chunks.", "buffer_total_queued_size"),
  statistic("buffer_queue_length", "Chunks that wait for delivery."),
  {
    name: "buffer_newest_timekey",
    help: "Start of the latest time slice in the buffer.",
    across: "max",
    read: (plugin) => timekeysOf(plugin)?.at(-1),
  },
  {
    name: "buffer_oldest_timekey",
    help: "Start of the earliest time slice in the buffer.",
    across: "min",
    read: (plugin) => timekeysOf(plugin)?.[0],
  },
];
