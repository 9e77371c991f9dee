// <metric>, read and checked.
import {
  boolean,
  ConfigError,
  field,
  floatText,
  integer,
  oneOf,
  rawSections,
  sections,
  string,
  strings,
  type Values,
} from "fluentd-ts/plugin";
import { labelsSection } from "./labels.js";
import { OWN_PREFIX } from "./own-metrics.js";

const DEFAULT_BUCKETS = ["0.005", "0.01", "0.025", "0.05", "0.1", "0.25", "0.5", "1", "2.5", "5", "10"];

const params = {
  name: string({ doc: "The name of the metric." }),
  type: oneOf(["counter", "gauge", "summary", "histogram"], { doc: "The kind of metric." }),
  desc: string({ doc: "The help text of the metric." }),
  key: field({ optional: true, doc: "The field that holds the number. Without it, a counter counts events." }),
  buckets: strings({ default: DEFAULT_BUCKETS, doc: "The upper bounds of a histogram's buckets, ascending." }),
  initialized: boolean({ default: false, doc: "Show the metric as 0 before its first event." }),
  max_series: integer({
    default: 10_000,
    min: 1,
    doc: "The most sets of labels; further ones share a series whose varying labels read `__overflow__`.",
  }),
  max_label_length: integer({
    default: 2048,
    min: 1,
    doc: "The most characters in a label's value; events with a longer one count as `__overflow__`.",
  }),
  labels: labelsSection,
  initlabels: rawSections({ doc: "With `initialized`, the values of the varying labels in one series shown as 0." }),
};

export type MetricSettings = Values<typeof params>;

/** Ruby's plugin reads three digits or more as a float, and dashboards match on the `le="100.0"` that results. */
const boundText = (text: string): string =>
  /^\d+.\d+$/.test(text) || !Number.isInteger(Number(text)) ? floatText(Number(text)) : String(Number(text));

function checkedBuckets(buckets: readonly string[]): string[] {
  const bounds = buckets.map(Number);
  if (bounds.some((bound, i) => !Number.isFinite(bound) || bound <= bounds[i - 1])) {
    throw new ConfigError('"buckets" must be numbers in ascending order.');
  }
  return buckets.map(boundText);
}

export const metricSections = sections({
  doc: "A metric that the events feed.",
  params,
  build(settings, { attributes, position }, scope): MetricSettings {
    const { name, type, key, initialized, initlabels } = settings;
    if (!/^[a-zA-Z_:][\w:]*$/.test(name)) {
      throw new ConfigError(`"${name}" is no metric name: use letters, digits, _ and :, with no digit in front.`);
    }
    if (name.startsWith(OWN_PREFIX)) throw new ConfigError(`names that begin with ${OWN_PREFIX} are reserved.`);
    if (!key && type !== "counter") throw new ConfigError(`a ${type} needs the parameter "key".`);
    if (type !== "histogram" && attributes.has("buckets"))
      scope.warn(position, `"buckets" has no effect in a ${type}.`);
    if (!initialized && initlabels[0]) scope.warn(initlabels[0].position, '<initlabels> needs "initialized true".');
    return { ...settings, buckets: type === "histogram" ? checkedBuckets(settings.buckets) : [] };
  },
});
