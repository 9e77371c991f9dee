import { setMaxListeners } from "node:events";
import { join } from "node:path";
import { LONGEST_TIMER } from "../buffer/chunk-queue.js";
import { MemoryAccount } from "../buffer/memory-budget.js";
import type { Element } from "../config/element.js";
import { fault } from "../config/faults.js";
import { didYouMean } from "../config/suggest.js";
import type { SystemSettings } from "../config/system.js";
import type { Batch } from "../event/batch.js";
import { packToJson } from "../event/codec/pack-to-json.js";
import { Writer } from "../event/codec/writer.js";
import { type Flow, NEW_FLOW } from "../event/flow.js";
import { type Receipt, SETTLED_RECEIPT } from "../event/receipt.js";
import { ConfigError, describePosition, LimitError, type Position } from "../log/errors.js";
import type { LogFields, Logger } from "../log/logger.js";
import type { Buffers, Context, Emitter, PluginKind, PluginStatus, Timer } from "../plugin/context.js";
import type { GraphState } from "./environment.js";
import { ERROR_LABEL, ROOT_LABEL } from "./labels.js";
import { type Mishap, probe } from "./probe.js";
import { noteTraffic } from "./reclaim.js";
import { type Stall, stallsOf, track } from "./stalls.js";
import { reportIfUnheard } from "./unheard.js";

const SHOWN_RECORD_BYTES = 2048;
const STALL_CHECK_MS = 100;

/** Where in the graph a plugin stands. */
export interface Seat {
  readonly label: string;
  readonly workerIds: readonly number[];
}

export interface Identity {
  readonly kind: PluginKind;
  readonly type: string;
  readonly id: string;
  readonly named: boolean;
  readonly log: Logger;
  readonly element: Element;
  /** Names the element in messages. */
  readonly place: string;
}

export type Nesting = (kind: PluginKind, element: Element, place: string, owner: PluginContext) => Promise<unknown>;

type Task = () => unknown;

function firstRecord(batch: Batch): string {
  const event = batch.cursor();
  const out = new Writer();
  if (event.next()) packToJson(batch.bytes, event.record, out);
  return out.bytes.toString("utf8", 0, Math.min(out.length, SHOWN_RECORD_BYTES));
}

export class PluginContext implements Context, PluginStatus {
  readonly kind: PluginKind;
  readonly type: string;
  readonly id: string;
  readonly log: Logger;
  readonly element: Element;
  readonly place: string;
  readonly system: SystemSettings;
  readonly workerId: number;
  readonly workerCount: number;
  readonly rootDir: string | undefined;
  readonly memory: MemoryAccount;
  readonly dropped = new Map<string, number>();
  readonly hooks: Record<"start" | "stop" | "close", Task[]> = { start: [], stop: [], close: [] };
  /** Where `emit` sends events, and the flow of those that begin here. Set while the plugin is built. */
  readonly outlet = { label: ROOT_LABEL, flow: NEW_FLOW };
  /** @internal */
  keepHeld: Context["keepHeld"];
  /** During a call of the plugin, the flow of the batch that it was given. */
  private flowInHand: Flow | undefined;
  /** For the admin endpoint: the events that were offered to the plugin, and what last went wrong. */
  readonly seen: { intake: number; drop?: Mishap; failure?: Mishap } = { intake: 0 };
  private readonly counters = new Map<string, number>();
  private readonly gauges = new Map<string, () => number>();
  private readonly descriptions = new Map<string, () => unknown>();
  private readonly emitters = new Map<Emitter, Emitter>();
  private readonly timers = new Set<Timer>();
  private readonly ending = new AbortController();
  private readonly failureWarning = { notBefore: 0 };

  constructor(
    identity: Identity,
    readonly seat: Seat,
    private readonly graph: GraphState,
    private readonly nesting: Nesting,
  ) {
    ({
      kind: this.kind,
      type: this.type,
      id: this.id,
      log: this.log,
      element: this.element,
      place: this.place,
    } = identity);
    this.system = graph.system;
    this.memory = new MemoryAccount(graph.system, noteTraffic);
    this.workerId = graph.workerId;
    this.workerCount = seat.workerIds.length;
    const { root_dir } = graph.system;
    this.rootDir = root_dir && identity.named ? join(root_dir, `worker${graph.workerId}`, identity.id) : undefined;
    this.outlet.label = seat.label;
    setMaxListeners(0, this.ending.signal);
  }

  /** The context of a parser, formatter or other plugin within this one. */
  nested(own: Pick<Identity, "type" | "element" | "place">): PluginContext {
    return Object.assign(Object.create(this), own);
  }

  get stopping(): AbortSignal {
    return this.ending.signal;
  }

  get flow(): Flow {
    return this.outlet.flow;
  }

  get configuration(): Element | undefined {
    return this.graph.trial ? undefined : this.graph.root;
  }

  get buffers(): Buffers {
    return this.graph.buffers;
  }

  get reloading(): boolean {
    return this.graph.reloading;
  }

  given(name: string): boolean {
    const attribute = this.element.attributes.get(name);
    return attribute !== undefined && attribute.value !== null && !attribute.useDefault && !attribute.defaulted;
  }

  private positionOf(name = ""): Position {
    return (this.element.attributes.get(name) ?? this.element).position;
  }

  refuse(message: string, name?: string): never {
    throw new ConfigError(`${this.place}: ${message}`, this.positionOf(name));
  }

  advise(message: string, name?: string): void {
    const { review } = this.graph;
    if (review) review.warn(this.positionOf(name), `${this.place}: ${message}`);
    else this.log.warn(`${describePosition(this.positionOf(name))}: ${this.place}: ${message}`);
  }

  claim(what: string, value: string): void {
    const other = this.graph.claims.get(`${what} ${value}`);
    if (other) {
      const reason = `${this.place}: the ${what} "${value}" is already used at ${describePosition(other)}`;
      throw fault("duplicate", reason, this.positionOf(what));
    }
    this.graph.claims.set(`${what} ${value}`, this.positionOf(what));
  }

  label(name: string): Emitter {
    const { labels } = this.graph;
    const router = labels.get(name);
    if (router) return this.emitterInto(router);
    const reason = `${this.place}: there is no <label ${name}>.${didYouMean(name, labels.keys())}`;
    throw fault("unknown-label", reason, this.positionOf("@label"));
  }

  /** One for each router, since plugins tell labels apart by their emitters. */
  private emitterInto(router: Emitter): Emitter {
    const known = this.emitters.get(router);
    if (known) return known;
    const emitter: Emitter = { emit: (batch) => this.watch(batch, router.emit(batch.withFlow(this.flowOf(batch)))) };
    this.emitters.set(router, emitter);
    return emitter;
  }

  flowOf(batch: Batch): Flow {
    return batch.flow ?? this.flowInHand ?? this.outlet.flow;
  }

  /** Calls the plugin. The batches that it makes and emits meanwhile continue `flow`. */
  handling<T>(flow: Flow, call: () => T): T {
    const outer = this.flowInHand;
    this.flowInHand = flow;
    try {
      return call();
    } finally {
      this.flowInHand = outer;
    }
  }

  /** The receipt for the plugin. Should the events be refused while nobody waits for it, they count as dropped. */
  watch({ count, tag }: Batch, receipt: Receipt): Receipt {
    return reportIfUnheard(receipt, (error) => this.drop(count, "not_accepted", "failed to emit", { tag, error }));
  }

  hasLabel(name: string): boolean {
    return name === ERROR_LABEL ? this.hasErrorLabel : this.graph.labels.has(name);
  }

  nest(kind: PluginKind, element: Element): Promise<unknown> {
    return this.nesting(kind, element, this.place, this);
  }

  emit(batch: Batch): Receipt {
    if (this.kind === "input") {
      this.countEmit(batch);
      noteTraffic(batch.bytes.length, this.memory.limit);
    }
    return this.label(this.outlet.label).emit(batch);
  }

  get hasErrorLabel(): boolean {
    return this.graph.labels.has(ERROR_LABEL) && this.seat.label !== ERROR_LABEL;
  }

  emitError(batch: Batch, error: unknown): Receipt {
    if (batch.count === 0) return SETTLED_RECEIPT;
    probe.see?.(this, "error", batch, error);
    this.graph.trial?.failed(this, batch, error);
    if (error instanceof LimitError) this.count(`${error.limit}_refusals`, batch.count);
    const flow = this.flowOf(batch);
    if (this.hasErrorLabel && !flow.failed) {
      this.count("error_records", batch.count);
      this.warnOfFailure("send an error event to @ERROR:", { error, tag: batch.tag, events: batch.count });
      return this.label(ERROR_LABEL).emit(batch.withFlow({ ...flow, failed: true }));
    }
    const reason = error instanceof LimitError ? error.limit : "error";
    this.discard(batch.count, reason, "dump an error event:", { error, tag: batch.tag, record: firstRecord(batch) });
    return SETTLED_RECEIPT;
  }

  /** A warning that `emit_error_log_interval` holds back. */
  warnOfFailure(message: string, fields: LogFields): void {
    this.seen.failure = { time: Date.now(), message, error: fields.error, tag: fields.tag };
    if (Date.now() < this.failureWarning.notBefore) return;
    this.failureWarning.notBefore = Date.now() + (this.system.emit_error_log_interval ?? 0) * 1000;
    this.log.warn(message, fields);
  }

  drop(count: number, reason: string, message: string, fields?: LogFields): void {
    this.graph.trial?.dropped(this, count, reason, message, fields);
    this.discard(count, reason, message, fields);
  }

  private discard(count: number, reason: string, message: string, fields?: LogFields): void {
    const total = (this.dropped.get(reason) ?? 0) + count;
    this.dropped.set(reason, total);
    this.seen.drop = { time: Date.now(), message, error: fields?.error, tag: fields?.tag };
    this.log.warn(message, { ...fields, dropped: count, dropped_total: total });
  }

  count(name: string, amount = 1): void {
    this.counters.set(name, (this.counters.get(name) ?? 0) + amount);
  }

  /** Notes a batch that is offered to a filter or an output, or that no `<match>` takes. */
  countIntake(batch: Batch): void {
    this.seen.intake += batch.count;
    probe.see?.(this, "in", batch);
  }

  countEmit(batch: Batch): void {
    probe.see?.(this, "out", batch);
    this.count("emit_records", batch.count);
    this.count("emit_size", batch.bytes.length);
  }

  gauge(name: string, read: () => number): void {
    this.gauges.set(name, read);
  }

  describe(name: string, read: () => unknown): void {
    this.descriptions.set(name, read);
  }

  metrics(): Record<string, number> {
    const gauges = Array.from(this.gauges, ([name, read]) => [name, read()]);
    const own = { memory_bytes: this.memory.used, stalled_seconds: this.stalls[0]?.seconds ?? 0 };
    return { ...Object.fromEntries([...this.counters, ...gauges]), ...own };
  }

  details(): Record<string, unknown> {
    const { stalls } = this;
    const described = Object.fromEntries(Array.from(this.descriptions, ([name, read]) => [name, read()]));
    return stalls.length > 0 ? { ...described, stalls } : described;
  }

  // The account stands for the plugin, since a parser or formatter has a context of its own but shares that.
  track<T>(what: string, work: Promise<T>, seconds?: number): Promise<T> {
    return track(this.memory, this.log, what, work, seconds);
  }

  /** The router has those of no running plugin, such as look-ups, and what a reload has left behind. */
  get stalls(): Stall[] {
    if (this.kind !== "router") return stallsOf((owner) => owner === this.memory);
    return stallsOf((owner) => !this.graph.statuses.some((plugin) => (plugin as PluginContext).memory === owner));
  }

  /** Waits for `work`, unless the plugin's tracked work stalls first. Then `late` gets any error of it. */
  unlessStalled(work: Promise<unknown>, late: (error: unknown) => void, hopeless = () => false): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const timer = setInterval(() => {
        if (this.stalls.length === 0 && !hopeless()) return;
        clearInterval(timer);
        work.catch(late);
        resolve(undefined);
      }, STALL_CHECK_MS);
      work.then(resolve, reject).finally(() => clearInterval(timer));
    });
  }

  plugins(): readonly PluginStatus[] {
    return this.graph.statuses;
  }

  every(seconds: number, task: Task): Timer {
    return this.schedule(seconds, task, true);
  }

  after(seconds: number, task: Task): Timer {
    return this.schedule(seconds, task, false);
  }

  private schedule(seconds: number, task: Task, repeats: boolean): Timer {
    let busy = false;
    const run = async (): Promise<void> => {
      if (!repeats) timer.cancel();
      if (busy) return;
      busy = true;
      try {
        await task();
      } catch (error) {
        this.log.error("a timer of the plugin failed", { error });
      }
      busy = false;
    };
    const handle = setInterval(run, Math.min(seconds * 1000, LONGEST_TIMER));
    const timer: Timer = {
      cancel: () => {
        clearInterval(handle);
        this.timers.delete(timer);
      },
    };
    this.timers.add(timer);
    if (this.stopping.aborted) timer.cancel();
    return timer;
  }

  endTimers(): void {
    this.ending.abort();
    this.memory.beginStop();
    for (const timer of this.timers) timer.cancel();
  }

  onStart(task: Task): void {
    this.hooks.start.push(task);
  }

  onStop(task: Task): void {
    this.hooks.stop.push(task);
  }

  onClose(task: Task): void {
    this.hooks.close.push(task);
  }

  keep<T>(key: string, open: () => T | Promise<T>, close: (resource: T) => unknown): Promise<T> {
    return this.graph.resources.keep(key, open, close);
  }
}
