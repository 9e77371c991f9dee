import type { Inspection, Inspector } from "../admin/worker/inspector.js";
import type { Logger } from "../log/logger.js";
import { within } from "../pipeline/deadline.js";
import { buildGraph, type Graph } from "../pipeline/graph.js";
import { Resources } from "../pipeline/resources.js";
import { STALL_SECONDS, track } from "../pipeline/stalls.js";
import { answerers, answerHere, PLUGINS_TOPIC, snapshotOf } from "../plugin/workers/exchange.js";
import { type Configuration, readConfiguration, secretPositions } from "./configuration.js";
import { LogEvents } from "./log-events.js";
import type { Logging } from "./logging.js";
import { shareLookups } from "./lookups.js";
import type { DaemonOptions } from "./options.js";
import { openPluginFolders } from "./plugin-folders.js";
import { setLimits, setUmask } from "./process-settings.js";
import { tuneForTraffic } from "./runtime.js";
import { Serial } from "./serial.js";
import { rewriteSourceOnly, type SourceOnlyPhase } from "./source-only.js";

/** What a worker is to run. */
export interface Plan extends Configuration {
  readonly sourceOnly?: SourceOnlyPhase;
}

/** A worker as the daemon sees it, in this process or in another. */
export interface WorkerControl {
  read(): Promise<Configuration>;
  /** Builds and checks a graph beside the running one. Gives the positions of its secret parameters. */
  prepare(plan: Plan): Promise<string[]>;
  /** Runs the prepared graph. When that cannot start, the former one runs again and this rejects. */
  commit(): Promise<void>;
  discard(): Promise<void>;
  /** Logs that the worker runs, unless it has said so before. */
  announce(): Promise<void>;
  flush(): Promise<void>;
  answer(topic: string): Promise<unknown>;
  /** A call of the admin endpoint. Gives undefined when the worker is down or does not answer. */
  inspect(method: keyof Inspection, ...args: unknown[]): Promise<unknown>;
  stop(): Promise<void>;
}

interface Built {
  readonly plan: Plan;
  readonly graph: Graph;
}

/** Runs one graph at a time in this process. */
export class Worker implements WorkerControl {
  private readonly log: Logger;
  private readonly events: LogEvents;
  private readonly resources = new Resources();
  private readonly serial = new Serial();
  private prepared: Built | undefined;
  private running: Built | undefined;
  /** The graph that was last started, or is starting. */
  private newest: Graph | undefined;
  private inspector: Promise<Inspector> | undefined;
  private announced = false;
  /** When the stop was asked for, by `performance.now()`. */
  private stoppedAt: number | undefined;
  /** The plan that was last applied to the process. */
  plan: Plan | undefined;

  constructor(
    private readonly id: number,
    private readonly options: DaemonOptions,
    private readonly logging: Logging,
    /** Called when a failed reload leaves the worker with no graph at all. */
    private readonly giveUp: () => void,
  ) {
    this.log = logging.log.logger({ workerId: options.standalone || options.dryRun ? undefined : id });
    this.events = new LogEvents((count) => this.log.warn("too many log lines to emit them all as events", { count }));
    logging.log.listener = (level, message, fields) => this.events.add(level, message, fields);
    shareLookups(this.log);
    answerers.set(PLUGINS_TOPIC, () => this.running?.graph.plugins().map(snapshotOf));
  }

  read(): Promise<Configuration> {
    return readConfiguration(this.options, this.id);
  }

  async prepare(plan: Plan): Promise<string[]> {
    this.prepared = undefined;
    if (!this.running && !this.options.dryRun) this.logging.apply(plan.system);
    // While only sources run, the rest is checked all the same, so that SIGWINCH finds no mistake in it.
    const whole = plan.sourceOnly === "holding" ? await this.build({ ...plan, sourceOnly: "releasing" }) : undefined;
    const built = await this.build(plan);
    this.prepared = built;
    return (whole ?? built).secrets;
  }

  async discard(): Promise<void> {
    this.prepared = undefined;
  }

  commit(): Promise<void> {
    return this.serial.run(async () => {
      const { prepared: next, running: former } = this;
      this.prepared = undefined;
      if (!next || this.stoppedAt !== undefined) return;
      this.apply(next.plan);
      if (former) await this.halt(former, true);
      if (former) this.log.info("restart fluentd worker", { worker: this.id });
      try {
        await this.launch(next, former === undefined);
      } catch (error) {
        if (former) await this.restore(former.plan);
        throw error;
      }
    });
  }

  async announce(): Promise<void> {
    if (!this.running || this.announced) return;
    this.announced = true;
    tuneForTraffic();
    this.log.info("fluentd worker is now running", { worker: this.id });
  }

  async flush(): Promise<void> {
    this.logging.reopen();
    this.log.info("force flushing buffered events");
    // During a reload, this waits for the new graph.
    const graph = await this.serial.run(async () => this.running?.graph);
    graph?.flush();
  }

  answer(topic: string): Promise<unknown> {
    return answerHere(topic);
  }

  async inspect(method: keyof Inspection, ...args: unknown[]): Promise<unknown> {
    const { newest } = this;
    if (!newest) return undefined;
    this.inspector ??= import("../admin/worker/inspector.js").then(({ Inspector }) =>
      new Inspector(this.id, this.log).follow(newest),
    );
    const inspector = await this.inspector;
    return Reflect.apply(inspector[method], inspector, args);
  }

  stop(): Promise<void> {
    this.stoppedAt ??= performance.now();
    return this.serial.run(async () => {
      if (this.running) {
        this.log.info("fluentd worker is now stopping", { worker: this.id });
        await this.halt(this.running, false);
      }
      await this.resources.closeAll();
    });
  }

  private async build(plan: Plan): Promise<Built & { secrets: string[] }> {
    const { system, sourceOnly } = plan;
    const root = structuredClone(plan.root);
    if (sourceOnly) rewriteSourceOnly(root, system, sourceOnly);
    const pluginFolders = openPluginFolders(this.options.pluginFolders);
    setLimits(system);
    try {
      const { log, id: workerId, resources } = this;
      const patience = this.plan && system.reload_timeout;
      const graph = await buildGraph(root, { system, log, workerId, pluginFolders, resources, patience });
      return { plan, graph, secrets: secretPositions(root) };
    } finally {
      if (this.plan) setLimits(this.plan.system);
    }
  }

  private apply(plan: Plan): void {
    const { process_name: name, workers } = plan.system;
    this.logging.apply(plan.system);
    setLimits(plan.system);
    setUmask(plan, this.options);
    if (name !== undefined) process.title = `worker:${name}${workers > 1 ? this.id : ""}`;
    this.plan = plan;
  }

  private async launch(built: Built, first: boolean): Promise<void> {
    const { graph } = built;
    this.newest = graph;
    // Before the start, so that an open tap misses nothing.
    await (await this.inspector)?.follow(graph);
    if (graph.logEmitter) this.events.collect();
    if (first) this.log.info("starting fluentd worker", { pid: process.pid, ppid: process.ppid, worker: this.id });
    try {
      await graph.start();
    } catch (error) {
      this.events.sendTo(undefined);
      await graph.stop({ reloading: !first });
      throw error;
    }
    this.running = built;
    this.events.sendTo(graph.logEmitter);
    const closed = this.resources
      .closeUnclaimed()
      .catch((error) => this.log.warn("cannot close what is no longer used", { error }));
    await within(STALL_SECONDS, track(this, this.log, "closing what is no longer used", closed));
  }

  private async halt({ graph, plan }: Built, reloading: boolean): Promise<void> {
    this.running = undefined;
    if (!plan.system.log_event_verbose) this.events.stop();
    this.log.info("shutting down fluentd worker", { worker: this.id });
    this.events.send();
    try {
      // A stop that had to wait for a reload has less time left.
      await graph.stop({ reloading, began: this.stoppedAt });
    } finally {
      this.events.sendTo(undefined);
    }
  }

  /** A stopped graph cannot start again, so the former one is built anew from the text it had. */
  private async restore(plan: Plan): Promise<void> {
    try {
      this.apply(plan);
      await this.launch(await this.build(plan), false);
    } catch (error) {
      this.logging.failure("the former configuration cannot start again either", error);
      this.giveUp();
    }
  }
}
