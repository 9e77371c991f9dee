// The running plugins, as Fluentd's monitoring shows them.
import type { Element, PluginStatus } from "fluentd-ts/plugin";
import type { PluginSnapshot } from "fluentd-ts/plugin/workers";

export interface PluginView extends PluginSnapshot {
  readonly element: Element;
}

/** Times are in seconds. */
export interface RetryState {
  readonly start: number;
  readonly steps: number;
  readonly next_time: number;
  readonly error: string;
}

export const viewOfPlugin = (plugin: PluginStatus): PluginView => ({
  id: plugin.id,
  kind: plugin.kind,
  type: plugin.type,
  element: plugin.element,
  dropped: Object.fromEntries(plugin.dropped),
  metrics: plugin.metrics(),
  details: plugin.details(),
});

/** Fluentd lists neither its router nor secondaries. */
export const isListed = ({ kind, element }: PluginView | PluginStatus): boolean =>
  kind !== "router" && element.name !== "secondary";

/** Whether an output delivers by itself, as `copy` does not. Only those have Fluentd's output statistics. */
export const delivers = ({ kind, element }: PluginView): boolean =>
  kind === "output" && !element.children.some(({ name }) => name === "store");

export const retryOf = ({ details }: PluginSnapshot): RetryState | undefined => details.retry as RetryState | undefined;

/** Oldest first; undefined without a buffer. */
export const timekeysOf = ({ details }: PluginSnapshot): number[] | undefined =>
  details.buffer_timekeys as number[] | undefined;

/** The statistics of Fluentd's buffers, in its order. */
export const BUFFER_GAUGES = [
  "buffer_stage_length",
  "buffer_stage_byte_size",
  "buffer_queue_length",
  "buffer_queue_byte_size",
  "buffer_available_buffer_space_ratios",
  "buffer_total_queued_size",
];
export const TAIL_COUNTERS = ["opened_file_count", "closed_file_count", "rotated_file_count", "throttled_log_count"];
