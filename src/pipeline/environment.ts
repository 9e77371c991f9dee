// What a graph is built in: given by the daemon, a command or an embedding program.
import type { Element } from "../config/element.js";
import type { Warn } from "../config/faults.js";
import type { SystemSettings } from "../config/system.js";
import type { Batch } from "../event/batch.js";
import type { ConfigError, Position } from "../log/errors.js";
import type { LogFields, Logger } from "../log/logger.js";
import type { Buffers, Emitter, PluginKind, PluginStatus } from "../plugin/context.js";
import type { Definition } from "../plugin/define.js";
import type { BufferConfig } from "./buffer-config.js";
import type { PluginContext } from "./context.js";
import type { Resources } from "./resources.js";

/** How a command that runs a configuration outside the daemon changes it, and learns what went wrong. */
export interface Trial {
  /** What to build in place of a plugin. */
  standIn?(definition: Definition, element: Element): Definition;
  /** Told of events bound for `<label @ERROR>`, whether or not there is one. */
  failed(plugin: PluginContext, batch: Batch, error: unknown): void;
  /** Told of all other events that are dropped. */
  dropped(plugin: PluginContext, count: number, reason: string, message: string, fields?: LogFields): void;
}

/** With this, building goes on past mistakes and reports them all. The graph is then only good for looking at. */
export interface Review {
  readonly warn: Warn;
  report(error: ConfigError): void;
  /** Told of each plugin before its parameters are read, with v0.12 forms rewritten. */
  met(kind: PluginKind, context: PluginContext): void;
  buffered(output: PluginContext, config: BufferConfig): void;
}

export interface Environment {
  readonly system: SystemSettings;
  readonly log: Logger;
  readonly workerId: number;
  readonly pluginFolders: readonly string[];
  /** Plugins that a program hands over. */
  readonly plugins?: readonly Definition[];
  readonly resources: Resources;
  /** Seconds for making the plugins, and again for starting them. Absent on a first start. */
  readonly patience?: number;
  readonly trial?: Trial;
  readonly review?: Review;
}

/** What the plugins of one graph share. */
export interface GraphState extends Environment {
  readonly root: Element;
  readonly labels: Map<string, Emitter>;
  readonly claims: Map<string, Position>;
  readonly statuses: PluginStatus[];
  readonly buffers: Buffers;
  reloading: boolean;
}
