// What the prometheus filter and output both do.
import type { Batch, Context, Transit, Values } from "fluentd-ts/plugin";
import { Feed } from "./feed.js";
import { labelsSection, pluginLabels } from "./labels.js";
import { metricSections } from "./metric-section.js";

export const instrumentParams = { metric: metricSections, labels: labelsSection };

export function instrumenter(
  { metric, labels }: Values<typeof instrumentParams>,
  context: Context,
): (batch: Batch, transit: Transit) => void {
  const shared = pluginLabels(labels, context);
  const feeds = metric.map((settings) => new Feed(settings, shared, context));
  const counters = feeds.filter((feed) => feed.countsOnly);
  const readers = feeds.filter((feed) => !feed.countsOnly);
  const hasErrorLabel = context.hasLabel("@ERROR");
  for (const feed of feeds) context.onStart(() => feed.start());

  return (batch, transit) => {
    for (const feed of counters) feed.count(batch.tag, batch.count);
    if (readers.length === 0) return;
    for (const event = batch.cursor(); event.next(); ) {
      for (let i = 0; i < readers.length; i++) {
        try {
          readers[i].observe(event);
        } catch (error) {
          context.count("instrument_failures");
          context.log.warn("prometheus: failed to instrument a metric.", {
            error,
            tag: batch.tag,
            name: readers[i].name,
          });
          // Without the label the event would count as dropped, which it is not.
          if (hasErrorLabel) transit.reject(event, error);
        }
      }
    }
  };
}
