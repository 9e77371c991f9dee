// Prometheus's text format, written as Ruby's client writes it.
import { floatText } from "fluentd-ts/plugin";

export type MetricType = "counter" | "gauge" | "summary" | "histogram";
export type Labels = readonly (readonly [name: string, value: string])[];

export interface Sample {
  /** Follows the family's name, as `_sum` does. */
  readonly suffix: string;
  readonly labels: Labels;
  /** As text, since JSON carries it between workers and has no infinity. */
  readonly value: string;
}

export interface Family {
  readonly name: string;
  readonly type: MetricType;
  readonly help: string;
  /** How the values of several workers become one. The default is their sum. */
  readonly across?: "min" | "max";
  readonly samples: readonly Sample[];
}

export const WORKER_LABEL = "worker_id";
const COMBINE = { min: Math.min, max: Math.max, sum: (a: number, b: number): number => a + b };

export const sample = (labels: Labels, value: number, suffix = ""): Sample => ({
  suffix,
  labels,
  value: floatText(value),
});

/** A later label replaces an earlier one of its name, in its place. */
export const mergeLabels = <T>(...sets: (readonly (readonly [string, T])[])[]): [string, T][] => [
  ...new Map(sets.flat()),
];

/** Equal for the same labels in any order. */
export const identityOf = (labels: Labels): string => JSON.stringify([...labels].sort(([a], [b]) => (a < b ? -1 : 1)));

const escaped = (text: string, special: RegExp): string =>
  text.replace(special, (character) => (character === "\n" ? "\\n" : `\\${character}`));

/** One family for each name and one sample for each set of labels, as Prometheus demands. */
function merge(families: readonly Family[], resolve: (family: Family, a: Sample, b: Sample) => Sample): Family[] {
  const merged = new Map<string, { family: Family; samples: Map<string, Sample> }>();
  for (const family of families) {
    const entry = merged.get(family.name) ?? { family, samples: new Map<string, Sample>() };
    merged.set(family.name, entry);
    for (const next of family.samples) {
      const key = next.suffix + identityOf(next.labels);
      const known = entry.samples.get(key);
      entry.samples.set(key, known ? resolve(family, known, next) : next);
    }
  }
  return Array.from(merged.values(), ({ family, samples }) => ({ ...family, samples: [...samples.values()] }));
}

export const withoutRepeats = (families: readonly Family[]): Family[] => merge(families, (_family, first) => first);

/** Combines the samples that have equal labels. */
export const combined = (families: readonly Family[]): Family[] =>
  merge(families, ({ across }, a, b) =>
    sample(a.labels, COMBINE[across ?? "sum"](Number(a.value), Number(b.value)), a.suffix),
  );

export const withoutWorkers = (families: readonly Family[]): Family[] =>
  families.map((family) => ({
    ...family,
    samples: family.samples.map((each) => ({ ...each, labels: each.labels.filter(([name]) => name !== WORKER_LABEL) })),
  }));

export function expositionOf(families: readonly Family[]): string {
  let text = "";
  for (const { name, type, help, samples } of families) {
    text += `# TYPE ${name} ${type}\n# HELP ${name} ${escaped(help, /[\\\n]/g)}\n`;
    for (const { suffix, labels, value } of samples) {
      const pairs = labels.map(([label, content]) => `${label}="${escaped(content, /[\\\n"]/g)}"`).join(",");
      text += `${name}${suffix}${pairs && `{${pairs}}`} ${value}\n`;
    }
  }
  return text;
}
