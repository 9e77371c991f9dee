// Where the prometheus plugins of one graph meet.
import type { Context } from "fluentd-ts/plugin";
import { answerWorkers, askWorkers, pluginsOfWorkers } from "fluentd-ts/plugin/workers";
import { type PluginView, viewOfPlugin } from "../monitoring/plugins.js";
import { type Family, withoutRepeats } from "./exposition.js";
import type { Metric } from "./metric.js";
import { isCounter, ownMetrics } from "./own-metrics.js";

type Counts = Record<string, number>;
/** What each plugin had counted when the last reload replaced it. */
type History = Map<string, { dropped: Counts; counters: Counts }>;

const TOPIC = "prometheus";
const registries = new WeakMap<object, Registry>();

const historyKey = ({ kind, type, id }: PluginView): string => `${kind} ${type} ${id}`;

function plus(counts: Counts, earlier: Counts = {}): Counts {
  const sums = { ...counts };
  for (const [name, count] of Object.entries(earlier)) sums[name] = (sums[name] ?? 0) + count;
  return sums;
}

export class Registry {
  /** The metrics that filters and outputs feed, by name. */
  readonly metrics = new Map<string, Metric>();
  readonly monitors: ((plugins: readonly PluginView[]) => Family[])[] = [];
  private history: History = new Map();

  /** Filters and outputs are built before inputs and start before them, so `context` is running before any scrape. */
  private constructor(private readonly context: Context) {
    context.onStart(async () => {
      this.history = await context.keep(
        "prometheus history",
        (): History => new Map(),
        (history) => history.clear(),
      );
    });
    answerWorkers(context, TOPIC, () => this.collect());
    context.onClose(() => this.remember());
  }

  /** Call it in `create`. A graph that is only being checked leaves the running one's registry alone. */
  static of(context: Context): Registry {
    const registry = registries.get(context.plugins()) ?? new Registry(context);
    registries.set(context.plugins(), registry);
    return registry;
  }

  private plugins(): PluginView[] {
    return this.context.plugins().map((plugin) => {
      const view = viewOfPlugin(plugin);
      const earlier = this.history.get(historyKey(view));
      return { ...view, dropped: plus(view.dropped, earlier?.dropped), metrics: plus(view.metrics, earlier?.counters) };
    });
  }

  private remember(): void {
    const plugins = this.plugins();
    this.history.clear();
    for (const plugin of plugins) {
      const counters = Object.fromEntries(Object.entries(plugin.metrics).filter(([name]) => isCounter(name)));
      this.history.set(historyKey(plugin), { dropped: plugin.dropped, counters });
    }
  }

  /** The metrics of this worker. */
  collect(): Family[] {
    const { system, workerId } = this.context;
    const plugins = this.plugins();
    return withoutRepeats([
      ...Array.from(this.metrics.values(), (metric) => metric.family()),
      ...this.monitors.flatMap((monitor) => monitor(plugins)),
      ...ownMetrics(plugins, system.workers > 1 ? workerId : undefined),
    ]);
  }

  /** The metrics of each worker that answers. */
  async collectAll(): Promise<Family[][]> {
    const { workers } = this.context.system;
    if (workers === 1) return [this.collect()];
    const answers = await askWorkers<Family[]>(TOPIC);
    // A worker that runs no prometheus plugin still drops events and has buffers.
    const others = (answers.length < workers ? await pluginsOfWorkers() : []).filter(
      ({ workerId }) => !answers.some((answer) => answer.workerId === workerId),
    );
    return [
      ...answers.map(({ answer }) => answer),
      ...others.map(({ answer, workerId }) => ownMetrics(answer, workerId)),
    ];
  }
}
