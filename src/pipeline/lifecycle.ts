import type { ChunkBuffer } from "../buffer/buffer.js";
import type { Emitter, PluginStatus } from "../plugin/context.js";
import type { PluginBuilder } from "./builder.js";
import { Deadline, within } from "./deadline.js";
import type { GraphState } from "./environment.js";
import { HeldLines } from "./held/lines.js";
import type { BufferedOutput } from "./outputs.js";
import type { FilterStep } from "./router.js";
import { located, type RunningPlugin } from "./running-plugin.js";
import type { Topology } from "./topology/index.js";

/** Seconds that a buffer which need not be emptied still gets to start deliveries. */
const COURTESY = 0.5;
/** A reload pauses the inputs, so it starts deliveries for only this many seconds: what is left carries over. */
const RELOAD_FLUSH = 5;
/** Seconds for a step that should be quick, even when the deadline has passed. */
const GRACE = 2;
const HANG_CHECK_MS = 100;
/** How many memory chunks a busy machine saves after `shutdown_timeout`, and in each further second. */
const SAVED_IN_TIME = 25_000;
const SAVED_PER_SECOND = 5000;

/** A built graph, with the order in which its parts start and stop. */
export class Graph {
  private readonly held: HeldLines;

  constructor(
    private readonly state: GraphState,
    readonly parts: Pick<PluginBuilder, "running" | "buffered" | "steps">,
    private readonly filters: readonly FilterStep[],
    /** Takes the daemon's log as `fluent.<level>` events, if the configuration routes them. */
    readonly logEmitter: Emitter | undefined,
  ) {
    this.held = new HeldLines(state);
  }

  private get buffers(): ChunkBuffer[] {
    return this.parts.buffered.flatMap(({ buffer }) => buffer ?? []);
  }

  get bufferedOutputs(): readonly BufferedOutput[] {
    return this.parts.buffered;
  }

  plugins(): readonly PluginStatus[] {
    return this.state.statuses;
  }

  label(name: string): Emitter | undefined {
    return this.state.labels.get(name);
  }

  /** From then on, `nodeIdOf(plugin.element)` names the node of each of `plugins()`. */
  async topology(): Promise<Topology> {
    const { topologyOf } = await import("./topology/index.js");
    return topologyOf(this.state.root, this.state.system.workers);
  }

  /** After a failure, call `stop` to undo what has started. */
  async start(): Promise<void> {
    const { running, buffered, steps } = this.parts;
    for (const [index, result] of (await Promise.allSettled(buffered.map((output) => output.open()))).entries()) {
      if (result.status === "rejected") throw located(result.reason, buffered[index].context);
    }
    // A trial run must not take over, or add to, what the daemon holds.
    if (!this.state.trial) await this.held.open(buffered, steps);
    const deadline = new Deadline(this.state.patience);
    for (const plugin of [...running.output, ...running.filter]) await plugin.start(deadline);
    for (const output of buffered) output.start();
    this.held.replay();
    for (const plugin of running.input) await plugin.start(deadline);
  }

  flush(): void {
    this.state.log.info("flushing all buffer forcedly");
    for (const buffer of this.buffers) buffer.flush();
  }

  /** `began` is when the stop was asked for, by `performance.now()`. */
  async stop({ reloading = false, began = performance.now() } = {}): Promise<void> {
    const { state, buffers } = this;
    const { running } = this.parts;
    const { shutdown_timeout } = state.system;
    const timeout = Math.min(shutdown_timeout, reloading ? RELOAD_FLUSH : this.timeToDeliver());
    const left = (of = timeout): number => of - (performance.now() - began) / 1000;
    const all = (plugins: RunningPlugin[], phase: "stop" | "close", seconds: number): Promise<unknown> =>
      Promise.all(
        plugins.map(async (plugin) => {
          const { log, kind, type, id } = plugin.context;
          if (phase === "stop") log.info(`shutting down ${kind} plugin`, { type, plugin_id: id });
          const finished = plugin[phase]().then(() => true);
          if (!(await within(seconds, finished))) log.warn(`the ${kind} plugin did not ${phase} in time`, { type });
        }),
      );
    state.reloading = reloading;
    state.resources.unclaimAll();

    for (const buffer of buffers) buffer.beginStop();
    await all(running.input, "stop", left() / 2);
    // One after another, since what a filter still holds passes through the later ones.
    for (const plugin of running.filter) {
      await all([plugin], "stop", Math.max(left() / 2, 0.1));
      const step = this.filters.find(({ context }) => context === plugin.context);
      await within(left() / 2, Promise.all(step?.unfinished.values() ?? []));
    }
    const courtesy = this.beginDrain();
    await within(left(shutdown_timeout), this.drainOutputs());
    await within(left(), this.drained(reloading));
    if (reloading && !this.idle) await within(left(shutdown_timeout), this.finishHealthy());
    await all(running.output, "stop", Math.max(left(), GRACE));
    await within(left(), this.drained(reloading));
    clearTimeout(courtesy);
    const closing = this.parts.buffered.map((output) => {
      const closed = output.context.track("closing the buffer", output.close());
      // Memory chunks must be on their shelf before the next graph starts, and need no disk for that.
      return reloading && output.parts.config.layout ? unlessHung(output, closed) : closed;
    });
    await within(Math.max(left(), 2 * GRACE), Promise.all(closing));
    // Let the receipts that have just settled reach their sources before those save positions.
    await new Promise(setImmediate);
    await all([...running.input, ...running.filter, ...running.output], "close", GRACE);
    await within(GRACE, this.held.close());
    for (const { context } of Object.values(running).flat()) context.memory.close();
  }

  /** Very many memory chunks take longer to save than a stop has after its deliveries, so those end earlier. */
  private timeToDeliver(): number {
    const { shutdown_timeout } = this.state.system;
    const inMemory = this.parts.buffered.filter(({ parts }) => !parts.config.layout);
    const chunks = inMemory.reduce((sum, { buffer }) => sum + (buffer?.queue.length ?? 0), 0);
    return Math.max(shutdown_timeout / 3, shutdown_timeout - (chunks - SAVED_IN_TIME) / SAVED_PER_SECOND);
  }

  private beginDrain(): NodeJS.Timeout {
    const lasting: ChunkBuffer[] = [];
    for (const { buffer, parts } of this.parts.buffered) {
      if (!buffer) continue;
      const { flush_at_shutdown } = parts.config.settings;
      // Over a reload, a failing buffer keeps its chunks and loses nothing by waiting.
      if (buffer.flusher.retry && (this.state.reloading || !flush_at_shutdown)) buffer.flusher.halt();
      else buffer.drain(flush_at_shutdown);
      if (!flush_at_shutdown) lasting.push(buffer);
    }
    return setTimeout(() => {
      for (const buffer of lasting) buffer.flusher.halt();
    }, COURTESY * 1000);
  }

  /** Each begins once its own buffer is idle. One may feed another in any order, so there is a round for each. */
  private async drainOutputs(): Promise<void> {
    const { running, buffered } = this.parts;
    const plugins = running.output.filter((plugin) => plugin.drains);
    const drain = async (plugin: RunningPlugin): Promise<void> => {
      await buffered.find(({ context }) => context === plugin.context)?.buffer?.flusher.whenIdle();
      if (!plugin.context.stopping.aborted) await plugin.drain();
    };
    for (const _round of plugins) await Promise.all(plugins.map(drain));
  }

  /** Cutting off a slow delivery would repeat its events without any fault. */
  private finishHealthy(): Promise<unknown> {
    for (const { flusher } of this.buffers) flusher.halt();
    const busy = this.parts.buffered.filter(({ buffer }) => buffer && !buffer.flusher.retry && !buffer.flusher.idle);
    if (busy.length > 0) this.state.log.info("the reload waits for deliveries under way", { outputs: busy.length });
    return Promise.all(busy.map((output) => unlessHung(output, output.buffer?.flusher.whenIdle())));
  }

  private get idle(): boolean {
    return this.buffers.every((buffer) => buffer.flusher.idle);
  }

  /** One buffer may feed another, so this holds only when all are idle at once. */
  async drained(butForHung = false): Promise<void> {
    const busy = (): BufferedOutput[] =>
      this.parts.buffered.filter((output) => output.buffer?.flusher.idle === false && !(butForHung && output.hangs));
    const idle = (output: BufferedOutput): unknown => {
      const waiting = output.buffer?.flusher.whenIdle();
      return butForHung ? unlessHung(output, waiting) : waiting;
    };
    do await Promise.all(busy().map(idle));
    while (busy().length > 0);
  }
}

/** A reload pauses every route, so it does not wait for an output whose files hang. */
function unlessHung(output: BufferedOutput, work: Promise<unknown> | undefined): Promise<unknown> {
  let timer: NodeJS.Timeout | undefined;
  const hung = new Promise((resolve) => {
    timer = setInterval(() => output.hangs && resolve(undefined), HANG_CHECK_MS).unref();
  });
  return Promise.race([work, hung]).finally(() => clearInterval(timer));
}
