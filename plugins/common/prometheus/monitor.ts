// What the three monitor inputs share: their parameters, and turning plugins into samples.
import { type Context, duration, type Input, type Values } from "fluentd-ts/plugin";
import { isListed, type PluginView } from "../monitoring/plugins.js";
import { type Family, type Labels, mergeLabels, sample } from "./exposition.js";
import { isAccessor, labelsSection, pluginLabels, withConstants } from "./labels.js";
import { Registry } from "./registry.js";

export const monitorParams = {
  interval: duration({ default: 5, doc: "How old values may be. Any is met, since they are read at each scrape." }),
  labels: labelsSection,
};

export interface Reading<Subject> extends Omit<Family, "samples" | "type"> {
  /** The default is a gauge. */
  readonly type?: Family["type"];
  read(subject: Subject): number | undefined;
}

export interface Monitor<Subject> {
  readonly prefix: string;
  readonly readings: readonly Reading<Subject>[];
  /** What is measured of one plugin, each with the labels that tell it apart. */
  subjects(plugin: PluginView): [Subject, Labels][];
}

export function startMonitor<Subject>(
  { prefix, readings, subjects }: Monitor<Subject>,
  settings: Values<typeof monitorParams>,
  context: Context,
): Input {
  const shared: Labels = pluginLabels(settings.labels, context).map(([name, written]) => {
    if (isAccessor(written))
      context.refuse(`the label "${name}" cannot be a record accessor, since there is no record`);
    const text = withConstants(written, context);
    if (text.includes("${")) context.advise(`the label "${name}" has a placeholder that stays as it is written.`);
    return [name, text];
  });
  Registry.of(context).monitors.push((plugins) => {
    const measured = plugins
      .filter(isListed)
      .flatMap((plugin) =>
        subjects(plugin).map(([subject, labels]) => ({ subject, labels: mergeLabels(shared, labels) })),
      );
    return readings.map(({ name, type = "gauge", read, ...rest }) => ({
      ...rest,
      name: prefix + name,
      type,
      samples: measured.flatMap(({ subject, labels }) => {
        const value = read(subject);
        return value === undefined ? [] : sample(labels, value);
      }),
    }));
  });
  return {};
}
