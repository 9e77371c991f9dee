// The package's main export: a pipeline inside another Node program.
/// <reference types="node" preserve="true" />
import type { Receipt } from "../event/receipt.js";
import type { LogLine } from "./log.js";
import { type AnyPlugin, batchOf, run } from "./running.js";

export type { LogLine };

export type PipelineOptions = (
  | { /** The configuration as text. */ readonly config: string; readonly configPath?: undefined }
  | { /** A .conf or YAML file. */ readonly configPath: string; readonly config?: undefined }
) & {
  /** Plugins from `defineOutput` and its kin, which the configuration can then name. */
  readonly plugins?: readonly AnyPlugin[];
  /** Folders of plugins, as `-p` names them. */
  readonly pluginFolders?: readonly string[];
  /** Gets each line of the pipeline's own log. Without it, warnings and errors go to standard error. */
  readonly log?: (line: LogLine) => void;
};

export interface Pipeline {
  /** Routes one record or several. Resolves once they are accepted; `safe` of the receipt is the later moment. */
  emit(
    tag: string,
    records: object | readonly object[],
    options?: { readonly time?: Date; readonly label?: string },
  ): Promise<Receipt>;
  /** Starts to deliver all that the buffers hold, without waiting for their intervals. */
  flush(): void;
  /** Stops the inputs, flushes within `shutdown_timeout`, and closes everything. */
  stop(): Promise<void>;
}

/** Resolves when every plugin has started. When it rejects, nothing is left open. */
export async function startPipeline(options: PipelineOptions): Promise<Pipeline> {
  const { config: text, configPath: path, plugins, pluginFolders, log } = options ?? {};
  if ((typeof text === "string") === (typeof path === "string"))
    throw new TypeError('startPipeline needs either "config", the text, or "configPath", a file');
  const { graph, emit, stop } = await run({ text, path, plugins, pluginFolders, log });
  return {
    emit: async (tag, records, { time, label } = {}) => emit(batchOf(tag, records, time), label),
    flush: () => graph.flush(),
    stop,
  };
}
