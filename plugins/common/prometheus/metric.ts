// A metric that events feed, with one series for each set of labels.
import type { Context } from "fluentd-ts/plugin";
import { type Family, identityOf, type Labels, type MetricType, type Sample, sample } from "./exposition.js";

export interface Series {
  readonly labels: Labels;
  /** The value of a counter or a gauge, and otherwise the sum of what was observed. */
  value: number;
  count: number;
  /** Observations in each bucket alone. Those above the last bound are only in `count`. */
  readonly buckets: number[];
}

export class Metric {
  /** How each section that feeds the metric makes its labels. */
  readonly feeds: string[] = [];
  private series = new Map<string, Series>();
  private readonly bounds: readonly number[];

  /** `buckets` are upper bounds as the label `le` shows them. */
  constructor(
    readonly name: string,
    readonly type: MetricType,
    readonly help: string,
    private readonly buckets: readonly string[],
  ) {
    this.bounds = buckets.map(Number);
  }

  /** Takes over the values from before a reload, unless that changed what they mean. */
  async resume(context: Context): Promise<void> {
    const key = `prometheus metric ${JSON.stringify([this.name, this.type, this.buckets, this.feeds])}`;
    this.series = await context.keep(
      key,
      () => this.series,
      (series) => series.clear(),
    );
  }

  /** Undefined when the series is new and there are already `limit`. */
  seriesFor(labels: Labels, limit: number): Series | undefined {
    const identity = identityOf(labels);
    const known = this.series.get(identity);
    if (known || this.series.size >= limit) return known;
    const series = { labels, value: 0, count: 0, buckets: this.bounds.map(() => 0) };
    this.series.set(identity, series);
    return series;
  }

  observe(series: Series, value: number): void {
    const { bounds } = this;
    series.value = this.type === "gauge" ? value : series.value + value;
    series.count++;
    for (let i = 0; i < bounds.length; i++) {
      if (value > bounds[i]) continue;
      series.buckets[i]++;
      return;
    }
  }

  private samplesOf({ labels, value, count, buckets }: Series): Sample[] {
    if (this.type === "counter" || this.type === "gauge") return [sample(labels, value)];
    const totals = [sample(labels, value, "_sum"), sample(labels, count, "_count")];
    if (this.type === "summary") return totals;
    let below = 0;
    const steps = this.buckets.map((bound, i) => {
      below += buckets[i];
      return sample([...labels, ["le", bound]], below, "_bucket");
    });
    return [...steps, sample([...labels, ["le", "+Inf"]], count, "_bucket"), ...totals];
  }

  family(): Family {
    const { name, type, help } = this;
    return { name, type, help, samples: [...this.series.values()].flatMap((series) => this.samplesOf(series)) };
  }
}
