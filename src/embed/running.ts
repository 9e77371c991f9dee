// One graph inside another program, with none of the daemon's hold on the process.
import { resolve } from "node:path";
import type { Element } from "../config/element.js";
import { type LoadOptions, loadConfig } from "../config/load.js";
import { LogEvents } from "../daemon/log-events.js";
import type { Batch } from "../event/batch.js";
import { BatchBuilder } from "../event/builder.js";
import { host } from "../event/host.js";
import type { Receipt } from "../event/receipt.js";
import { ConfigError, describePosition, type Position } from "../log/errors.js";
import type { Trial } from "../pipeline/environment.js";
import { buildGraph, type Graph } from "../pipeline/graph.js";
import { ROOT_LABEL } from "../pipeline/labels.js";
import { Resources } from "../pipeline/resources.js";
import type { Definition } from "../plugin/define.js";
import { packRecord } from "../plugin/records/index.js";
import { hookedLog, type LogHook } from "./log.js";
import { readEmbeddedSystem } from "./system.js";

/** What a `define` function gives, whatever its parameters are. */
export type AnyPlugin = Pick<Definition, "kind" | "type" | "params"> & { create(...args: never[]): unknown };

export interface RunOptions extends Pick<LoadOptions, "path" | "text"> {
  readonly plugins?: readonly AnyPlugin[];
  readonly pluginFolders?: readonly string[];
  readonly log?: LogHook;
  readonly trial?: Trial;
  /** Makes the tree to run from the one that was read. */
  arrange?(root: Element): Element;
}

export interface Running {
  readonly graph: Graph;
  /** Resolves once the batch is accepted. */
  emit(batch: Batch, label?: string): Promise<Receipt>;
  stop(): Promise<void>;
}

export function batchOf(tag: string, records: object | readonly object[], time?: Date): Batch {
  if (typeof tag !== "string" || tag === "") throw new TypeError("the tag must be a string that is not empty");
  const ms = time instanceof Date ? time.getTime() : Number.NaN;
  if (time !== undefined && Number.isNaN(ms)) throw new TypeError("the time must be a valid Date");
  const seconds = Math.floor(ms / 1000);
  const events = new BatchBuilder();
  for (const record of Array.isArray(records) ? records : [records]) {
    if (time) events.beginAt(seconds, (ms - seconds * 1000) * 1e6);
    else events.begin();
    packRecord(record, events.out);
    events.end();
  }
  return events.finish(tag);
}

export async function run(options: RunOptions): Promise<Running> {
  const { path, text, arrange = (root) => root } = options;
  host.embedded = true;
  const warnings = new Set<string>();
  const warn = (position: Position, message: string): void =>
    void warnings.add(`${describePosition(position)}: ${message}`);
  const root = arrange(await loadConfig({ path, text, workerId: 0, warn }));
  const system = await readEmbeddedSystem(root, warn);
  const log = hookedLog(system, options.log);
  const logger = log.logger();
  for (const warning of warnings) logger.warn(warning);
  const logEvents = new LogEvents((count) => logger.warn("too many log lines to emit them all as events", { count }));
  log.listener = (level, message, fields) => logEvents.add(level, message, fields);
  const resources = new Resources();
  const graph = await buildGraph(root, {
    system,
    log: logger,
    workerId: 0,
    resources,
    trial: options.trial,
    pluginFolders: (options.pluginFolders ?? []).map((folder) => resolve(folder)),
    plugins: options.plugins as Definition[] | undefined,
  });

  let stopped: Promise<void> | undefined;
  async function shutDown(): Promise<void> {
    if (!system.log_event_verbose) logEvents.stop();
    try {
      await graph.stop();
    } finally {
      logEvents.sendTo(undefined);
      await resources.closeAll().finally(() => log.finish());
    }
  }

  if (graph.logEmitter) logEvents.collect();
  await graph.start().catch(async (error) => {
    logEvents.sendTo(undefined);
    await shutDown();
    throw error;
  });
  logEvents.sendTo(graph.logEmitter);
  return {
    graph,
    async emit(batch, label = ROOT_LABEL) {
      if (stopped) throw new Error("the pipeline has stopped");
      const router = graph.label(label);
      if (!router) throw new ConfigError(`there is no <label ${label}>.`);
      const receipt = router.emit(batch);
      await receipt.accepted;
      return receipt;
    },
    stop: () => (stopped ??= shutDown()),
  };
}
