// Where the admin endpoint looks into the flow of events.
import type { Batch } from "../event/batch.js";
import type { PluginStatus } from "../plugin/context.js";

/** Events enter a plugin, leave it, or fail in it. */
export type Side = "in" | "out" | "error";

/** `see` is set only while someone taps, so that a batch otherwise pays for one comparison. It must not throw. */
export const probe: { see?: (plugin: PluginStatus, side: Side, batch: Batch, error?: unknown) => void } = {};

/** The latest occasion on which a plugin dropped events or failed with them. */
export interface Mishap {
  /** By `Date.now()`. */
  readonly time: number;
  readonly message: string;
  readonly error?: unknown;
  readonly tag?: unknown;
}
