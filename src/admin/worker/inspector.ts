// The endpoint's agent in a worker. It does nothing until it is asked.
import { compileRequestedPattern } from "../../config/tag-pattern.js";
import type { Batch } from "../../event/batch.js";
import type { Logger } from "../../log/logger.js";
import type { Graph } from "../../pipeline/graph.js";
import { probe, type Side } from "../../pipeline/probe.js";
import type { PluginStatus } from "../../plugin/context.js";
import { maskerOf } from "../masking.js";
import type { Reading } from "../shared/status.js";
import { Catch, type Haul, type TapSpec } from "./catch.js";
import { Meter } from "./meter.js";
import { type Outline, outlineOf } from "./outline.js";

/** A tap whose end was not announced goes away after this long without a collection. */
const LEASE_MS = 15_000;

export interface Report {
  /** Changes with each graph. */
  readonly edition: string;
  /** Left out when the asker knows this edition. */
  readonly outline?: Outline;
  readonly readings: ReadonlyMap<string, Reading>;
}

export interface Inspection {
  report(knownEdition: string | undefined): Promise<Report>;
  /** Starts the tap if this worker does not have it yet, as after its death. */
  collect(id: number, spec: TapSpec, room: number): Promise<Haul>;
  endTap(id: number): Promise<void>;
}

/** Asks one worker. It gives undefined when that is down or does not answer. */
export type Inspect = <K extends keyof Inspection>(
  method: K,
  ...args: Parameters<Inspection[K]>
) => Promise<Awaited<ReturnType<Inspection[K]>> | undefined>;

export class Inspector implements Inspection {
  private edition = "";
  private outline: Outline = { parts: [], links: [] };
  private meters = new Map<string, Meter>();
  private names = new Map<PluginStatus, string>();
  private mask: (error: unknown) => string = String;
  private readonly taps = new Map<number, { caught: Catch; lease: NodeJS.Timeout }>();

  constructor(
    private readonly workerId: number,
    private readonly log: Logger,
  ) {}

  /** It never fails, since a reload must not depend on it. */
  async follow(graph: Graph): Promise<this> {
    await this.turnTo(graph).catch((error) => this.log.warn("the admin endpoint cannot follow the plugins", { error }));
    return this;
  }

  private async turnTo(graph: Graph): Promise<void> {
    const { outline, running } = await outlineOf(graph);
    const mask = maskerOf(graph.plugins()[0].element);
    const outputs = new Map(graph.bufferedOutputs.map((output) => [output.context, output]));
    const meters = new Map<string, Meter>();
    for (const [name, context] of running) {
      const subject = { context, output: outputs.get(context), mask };
      const former = this.meters.get(name);
      former?.succeed(subject);
      meters.set(name, former ?? new Meter(subject));
    }
    this.edition = `${process.pid} ${performance.now()}`;
    this.outline = outline;
    this.meters = meters;
    this.names = new Map(Array.from(running, ([name, context]) => [context, name]));
    this.mask = mask;
  }

  async report(knownEdition: string | undefined): Promise<Report> {
    const { edition } = this;
    const readings = new Map(Array.from(this.meters, ([name, meter]) => [name, meter.read()]));
    return { edition, outline: edition === knownEdition ? undefined : this.outline, readings };
  }

  async collect(id: number, spec: TapSpec, room: number): Promise<Haul> {
    const tap = this.taps.get(id) ?? {
      caught: new Catch(spec, await compileRequestedPattern(spec.pattern)),
      lease: setTimeout(() => this.endTap(id), LEASE_MS).unref(),
    };
    this.taps.set(id, tap);
    tap.lease.refresh();
    probe.see = this.see;
    return tap.caught.empty(room);
  }

  async endTap(id: number): Promise<void> {
    clearTimeout(this.taps.get(id)?.lease);
    this.taps.delete(id);
    if (this.taps.size === 0) probe.see = undefined;
  }

  private readonly see = (context: PluginStatus, side: Side, batch: Batch, error?: unknown): void => {
    // The context of a parser or formatter inherits from that of its owner.
    let owner: PluginStatus | null = context;
    while (owner && !this.names.has(owner)) owner = Object.getPrototypeOf(owner);
    const plugin = owner && this.names.get(owner);
    if (!plugin) return;
    for (const { caught } of this.taps.values()) {
      const { spec } = caught;
      const here = spec.plugin === undefined ? side === "error" || context.kind === "input" : spec.plugin === plugin;
      if (!here || spec.side !== side) continue;
      const worker = this.workerId;
      caught.offer(batch, () => ({ plugin, worker, error: side === "error" ? this.mask(error) : undefined }));
    }
  };
}
