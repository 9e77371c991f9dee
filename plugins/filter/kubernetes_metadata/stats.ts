import type { Context } from "fluentd-ts/plugin";

/** Counters that monitoring shows, and that are also logged as one line. */
export class Stats {
  private readonly counts = new Map<string, number>();
  private readonly gauges = new Map<string, () => number>();

  constructor(private readonly context: Context) {}

  bump(name: string, amount = 1): void {
    this.counts.set(name, (this.counts.get(name) ?? 0) + amount);
    this.context.count(name, amount);
  }

  gauge(name: string, read: () => number): void {
    this.gauges.set(name, read);
    this.context.gauge(name, read);
  }

  log(): void {
    const values = [...this.counts, ...Array.from(this.gauges, ([name, read]) => [name, read()])];
    this.context.log.info(`stats - ${values.map((pair) => pair.join(": ")).join(", ")}`);
  }
}
