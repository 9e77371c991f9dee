// Feeds one <metric> from events.
import {
  BoundedCache,
  ConfigError,
  type Context,
  type EventCursor,
  type FieldPath,
  isNil,
  isNumber,
  ParseError,
  readNumber,
  skipValue,
  Writer,
} from "fluentd-ts/plugin";
import { type Labels, mergeLabels } from "./exposition.js";
import { LabelValue, pairsOf, readLabels, type WrittenLabels } from "./labels.js";
import { Metric, type Series } from "./metric.js";
import type { MetricSettings } from "./metric-section.js";
import { Registry } from "./registry.js";

const OVERFLOW = "__overflow__";
const RESERVED_LABELS: Record<string, string> = { histogram: "le", summary: "quantile" };
const CACHED_SERIES = 10_000;
const LONGEST_CACHE_KEY = 1024;
/** A byte that MessagePack never uses. */
const MISSING = 0xc1;
const FALSE = 0xc2;
const NO_RECORD = Buffer.from([0x80]);

/** `exceeded` names the limit that sent the labels to the overflow series. */
interface Place {
  readonly series: Series;
  readonly exceeded?: string;
}

function sharedMetric({ name, type, desc, buckets }: MetricSettings, context: Context): Metric {
  const { metrics } = Registry.of(context);
  const metric = metrics.get(name) ?? new Metric(name, type, desc, buckets);
  if (metric.type !== type) context.refuse(`${name} has already been registered as a ${metric.type}`);
  if (metric.help !== desc) context.refuse(`${name} has already been registered with another "desc"`);
  metrics.set(name, metric);
  return metric;
}

export class Feed {
  readonly name: string;
  private readonly metric: Metric;
  private readonly labels: [string, LabelValue][];
  private readonly paths: FieldPath[];
  private readonly initial: Labels[];
  private readonly cacheKey = new Writer();
  private readonly places = new BoundedCache(CACHED_SERIES, (): { place?: Place } => ({}));
  private last: { tag: string; place: Place } | undefined;

  constructor(
    private readonly settings: MetricSettings,
    shared: WrittenLabels,
    private readonly context: Context,
  ) {
    const written = mergeLabels(shared, readLabels(settings.labels));
    const reserved = RESERVED_LABELS[settings.type];
    if (written.some(([name]) => name === reserved))
      context.refuse(`a ${settings.type} cannot have the label "${reserved}"`);
    this.name = settings.name;
    this.metric = sharedMetric(settings, context);
    this.metric.feeds.push(JSON.stringify(written));
    this.labels = written.map(([name, text]) => [name, new LabelValue(text, context)]);
    this.paths = this.labels.flatMap(([, value]) => value.paths);
    this.initial = settings.initialized || written.length === 0 ? this.initialLabels() : [];
  }

  private labelsWith(varying: (name: string) => string): Labels {
    return this.labels.map(([name, value]) => [name, value.varies ? varying(name) : value.expand("", NO_RECORD, 0)]);
  }

  private initialLabels(): Labels[] {
    const { initlabels, initialized, name: metric } = this.settings;
    const sections = initialized && initlabels.length > 0 ? initlabels : [undefined];
    return sections.map((section) => {
      const given = new Map(section && pairsOf(section));
      const refuse = (problem: string): never => {
        throw new ConfigError(`<initlabels> of the metric ${metric} ${problem}.`, section?.position);
      };
      for (const [name, text] of given) {
        const varies = this.labels.some(([label, value]) => label === name && value.varies);
        if (!varies) refuse(`sets "${name}", which is not a label that events fill in`);
        if (/^\$[.[{]/.test(text)) refuse(`needs plain text for "${name}"`);
      }
      return this.labelsWith((name) => given.get(name) ?? refuse(`must give the label "${name}" a value`));
    });
  }

  async start(): Promise<void> {
    await this.metric.resume(this.context);
    for (const labels of this.initial) this.metric.seriesFor(labels, Infinity);
  }

  /** Whether events need not be read, since the metric only counts them by tag. */
  get countsOnly(): boolean {
    return !this.settings.key && this.paths.length === 0;
  }

  count(tag: string, events: number): void {
    this.record(this.placeOf(tag, NO_RECORD, 0), events);
  }

  /** Throws ParseError when the field holds no usable number. */
  observe({ tag, bytes, record }: EventCursor): void {
    const { key, type } = this.settings;
    let value = 1;
    if (key) {
      const at = key.find(bytes, record);
      if (at < 0 || isNil(bytes, at) || (bytes[at] === FALSE && type !== "counter")) return;
      value = isNumber(bytes, at) ? readNumber(bytes, at) : Number.NaN;
      if (!Number.isFinite(value)) throw new ParseError(`the field ${key.text} is not a number`);
      if (value < 0 && type === "counter")
        throw new ParseError(`the field ${key.text} is negative, so it cannot be counted`);
    }
    this.record(this.placeOf(tag, bytes, record), value);
  }

  private record({ series, exceeded }: Place, value: number): void {
    if (exceeded) this.context.count(exceeded);
    this.metric.observe(series, value);
  }

  // The bytes of the fields find the series, so that labels are built only for new values.
  private placeOf(tag: string, bytes: Buffer, record: number): Place {
    const { paths, cacheKey } = this;
    if (paths.length === 0 && this.last?.tag === tag) return this.last.place;
    cacheKey.length = 0;
    for (let i = 0; i < paths.length; i++) {
      const at = paths[i].find(bytes, record);
      if (at < 0) cacheKey.byte(MISSING);
      else cacheKey.copy(bytes, at, skipValue(bytes, at));
    }
    if (cacheKey.length + tag.length > LONGEST_CACHE_KEY) return this.find(tag, bytes, record);
    const entry = this.places.get(cacheKey.bytes.toString("latin1", 0, cacheKey.length) + tag);
    entry.place ??= this.find(tag, bytes, record);
    if (paths.length === 0) this.last = { tag, place: entry.place };
    return entry.place;
  }

  private find(tag: string, bytes: Buffer, record: number): Place {
    const { metric, settings } = this;
    const labels: Labels = this.labels.map(([name, value]) => [name, value.expand(tag, bytes, record)]);
    const tooLong = labels.some(([, text]) => text.length > settings.max_label_length);
    const series = tooLong ? undefined : metric.seriesFor(labels, settings.max_series);
    if (series) return { series };
    const limit = tooLong ? "max_label_length" : "max_series";
    this.context.log.warn(`prometheus: labels past ${limit} count as ${OVERFLOW}`, {
      name: this.name,
      limit: settings[limit],
    });
    return {
      series: metric.seriesFor(
        this.labelsWith(() => OVERFLOW),
        Infinity,
      ) as Series,
      exceeded: `${limit}_refusals`,
    };
  }
}
