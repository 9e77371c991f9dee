// Runs a configuration's real parsers, filters and routing in this process, and notes where each event ends.
import type { Element } from "../../../config/element.js";
import type { Configuration } from "../../../daemon/configuration.js";
import type { Batch } from "../../../event/batch.js";
import type { Receipt } from "../../../event/receipt.js";
import type { Fields } from "../../../event/value.js";
import { messageOf } from "../../../log/errors.js";
import type { LogFields } from "../../../log/logger.js";
import type { PluginContext } from "../../../pipeline/context.js";
import { within } from "../../../pipeline/deadline.js";
import type { Environment, Trial } from "../../../pipeline/environment.js";
import { buildGraph, type Graph } from "../../../pipeline/graph.js";
import { nodeIdOf } from "../../../pipeline/topology/stops.js";
import type { Context } from "../../../plugin/context.js";
import type { Definition, Filter, Output, Sample } from "../../../plugin/define.js";
import { environmentFor, logLine } from "./environment.js";
import { eventsOf, type PlainEvent } from "./events.js";
import { allStops, ROUTING_OUTPUTS, type Stop, titleOf } from "./plugins.js";
import { inMemory, observed, replaced, type Sampling, sampled, supplying, withoutApi } from "./stand-ins.js";

/** Seconds. */
const PATIENCE = 30;

/** What differs from the configuration. Plugins are named by the ids of their nodes. */
export interface Staging {
  readonly workerId: number;
  readonly source?: string;
  /** Set when the source is given lines. */
  readonly sampling?: Sampling;
  readonly skip?: readonly string[];
  readonly run?: readonly string[];
  readonly supply?: ReadonlyMap<string, Fields>;
  parser?(definition: Definition): Definition;
}

export interface Arrival extends PlainEvent {
  readonly output: Stop;
}

export interface Failure extends PlainEvent {
  readonly plugin: string;
  readonly error: string;
}

export interface Drop {
  readonly plugin: string;
  readonly count: number;
  readonly reason: string;
  readonly message: string;
  readonly error?: unknown;
}

export class Rehearsal implements Trial {
  readonly arrivals: Arrival[] = [];
  readonly failures: Failure[] = [];
  readonly drops: Drop[] = [];
  readonly warnings: string[] = [];
  /** The way in for lines, when the staging has `sampling`. */
  sample!: Sample;
  private readonly root: Element;
  private readonly stops: Map<string | undefined, Stop>;
  private readonly environment: Environment;
  private readonly titles = new Map<string, string>();
  private readonly unsafe = new Set<Receipt>();
  private readonly accounted = new Map<string, number>();
  private source: Context | undefined;
  private graph!: Graph;

  constructor(
    configuration: Pick<Configuration, "root" | "system">,
    pluginFolders: readonly string[],
    private readonly staging: Staging,
  ) {
    this.root = structuredClone(configuration.root);
    const system = { ...configuration.system, root_dir: undefined, shutdown_timeout: PATIENCE };
    this.stops = new Map(allStops({ root: this.root, system }).map((stop) => [stop.node.id, stop]));
    const listener = { warn: (line: string) => this.warnings.push(line), write: async () => {} };
    this.environment = environmentFor({ system, listener, pluginFolders, workerId: staging.workerId, trial: this });
  }

  async start(): Promise<void> {
    this.graph = await buildGraph(this.root, this.environment);
    await this.graph.start();
  }

  standIn(definition: Definition, element: Element): Definition {
    if (definition.kind === "parser") return this.staging.parser?.(definition) ?? definition;
    if (definition.kind === "storage") return inMemory(definition);
    if (!["input", "filter", "output"].includes(definition.kind)) return definition;
    // An output that a plugin made of an element of its own is in no configuration.
    const stop = this.stops.get(nodeIdOf(element));
    if (!stop) return definition.kind === "output" ? replaced(definition, () => ({})) : definition;
    const standIn = this[definition.kind as "input" | "filter" | "output"](definition, stop);
    return {
      ...standIn,
      create: (params, context) => {
        this.titles.set(context.id, titleOf(stop));
        return standIn.create(params, stop.node.id === this.staging.source ? this.follow(context) : context);
      },
    };
  }

  private input(definition: Definition, { node }: Stop): Definition {
    const { source, sampling } = this.staging;
    if (node.id !== source || !sampling) return replaced(definition, () => ({}));
    return sampled(definition, sampling, (sample) => {
      this.sample = sample;
    });
  }

  private filter(definition: Definition, { node }: Stop): Definition {
    const real = node.type === "kubernetes_metadata" ? withoutApi(definition) : definition;
    const passing = (): Filter => ({ filter: (batch) => batch });
    const filter = this.staging.skip?.includes(node.id) ? replaced(definition, passing) : real;
    const fields = this.staging.supply?.get(node.id);
    return fields ? supplying(filter, fields) : filter;
  }

  private output(definition: Definition, output: Stop): Definition {
    const { id, type } = output.node;
    const see = (batch: Batch): void => {
      for (const event of eventsOf(batch)) this.arrivals.push({ ...event, output });
    };
    if (ROUTING_OUTPUTS.includes(type) || this.staging.run?.includes(id)) return observed(definition, see);
    return replaced(
      definition,
      (context): Output => ({
        process(batch, transit) {
          see(batch);
          if (type === "buffer") transit.hold().follow(context.emit(batch));
        },
      }),
    );
  }

  /** The source's context, with its receipts noted. */
  private follow(context: Context): Context {
    const emit = (batch: Batch): Receipt => this.note(context.emit(batch));
    this.source = Object.assign(Object.create(context), { emit }) as Context;
    return this.source;
  }

  private note(receipt: Receipt): Receipt {
    this.unsafe.add(receipt);
    receipt.safe.then(
      () => this.unsafe.delete(receipt),
      () => {},
    );
    return receipt;
  }

  private blame({ id }: PluginContext, count: number): string {
    this.accounted.set(id, (this.accounted.get(id) ?? 0) + count);
    return this.titles.get(id) ?? "the router";
  }

  failed(context: PluginContext, batch: Batch, error: unknown): void {
    const plugin = this.blame(context, batch.count);
    for (const event of eventsOf(batch)) this.failures.push({ ...event, plugin, error: messageOf(error) });
  }

  dropped(context: PluginContext, count: number, reason: string, message: string, fields?: LogFields): void {
    const plugin = this.blame(context, count);
    this.drops.push({ plugin, count, reason, message: logLine(message, fields), error: fields?.error });
  }

  /** Sends events into a label; without one, the way that the source sends its own. */
  emit(batch: Batch, label?: string): void {
    const router = this.graph.plugins()[0] as PluginContext;
    if (label === undefined && this.source) this.source.emit(batch);
    else this.note(label === undefined ? router.emit(batch) : router.label(label).emit(batch));
  }

  /** Waits until what was sent has gone as far as it can. Throws if a plugin refused it, or never answers. */
  async settle(moment: "accepted" | "safe" = "accepted"): Promise<void> {
    const all = Promise.all(Array.from(this.unsafe, (receipt) => receipt[moment])).then(() => true);
    if (!(await within(PATIENCE, all))) throw new Error(`a plugin still has events after ${PATIENCE} seconds`);
  }

  /** Stops as the daemon does, which flushes the events that plugins hold back. */
  async finish(): Promise<void> {
    await this.settle().finally(() => this.graph.stop());
    await this.settle("safe").finally(() => this.environment.resources.closeAll());
    for (const context of this.graph.plugins() as PluginContext[]) this.countFiltered(context);
  }

  /** A filter such as grep leaves events out without a word. One that joins them has not lost any. */
  private countFiltered(context: PluginContext): void {
    const { emit_records, held_events } = context.metrics();
    if (context.kind !== "filter" || held_events !== undefined) return;
    const count = context.seen.intake - emit_records - (this.accounted.get(context.id) ?? 0);
    if (count > 0) this.dropped(context, count, "filtered", "the filter left them out");
  }
}
