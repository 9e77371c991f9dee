// Parameters that the pipeline reads for every plugin.
import { boolean, float, oneOf, string } from "../config/param-types.js";
import { rawSections } from "../config/section-types.js";
import { LOG_LEVELS } from "../log/logger.js";

export const nestedParams = {
  type: string({ name: "@type", alias: "type", doc: "The plugin." }),
  id: string({ name: "@id", optional: true, doc: "A unique name, used in the log, in metrics and under `root_dir`." }),
  log_level: oneOf(LOG_LEVELS, { name: "@log_level", optional: true, doc: "A log level for this plugin alone." }),
};

export const commonParams = {
  ...nestedParams,
  label: string({ name: "@label", optional: true, doc: "The `<label>` that gets the events which this plugin emits." }),
};

export const outputParams = {
  time_as_integer: boolean({ default: false, doc: "Store and send times as whole seconds." }),
  slow_flush_log_threshold: float({ default: 20, doc: "A delivery that takes more seconds than this is logged." }),
  buffer: rawSections({ doc: "How events are collected into chunks, and how those are retried." }),
  secondary: rawSections({ doc: "An output for the chunks that this one cannot deliver." }),
};
