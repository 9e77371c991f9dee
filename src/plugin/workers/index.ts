// Lets a plugin see beyond its own worker. A worker that is down or does not answer in time is left out.
import type { Context, PluginKind } from "../context.js";
import { answerers, exchange, PLUGINS_TOPIC, snapshotOf, type WorkerAnswer } from "./exchange.js";

export type { WorkerAnswer };

/** A `PluginStatus` at one moment. */
export interface PluginSnapshot {
  readonly id: string;
  readonly kind: PluginKind;
  readonly type: string;
  readonly dropped: Record<string, number>;
  readonly metrics: Record<string, number>;
  readonly details: Record<string, unknown>;
}

/** Makes this worker answer `topic` while the plugin runs. Call it in `create`; the answer must fit JSON. */
export function answerWorkers(context: Context, topic: string, answer: () => unknown): void {
  context.onStart(() => answerers.set(topic, answer));
  context.onStop(() => answerers.get(topic) === answer && answerers.delete(topic));
}

/** The answers of all workers that have one, this one included, in the order of their ids. */
export const askWorkers = <T>(topic: string): Promise<WorkerAnswer<T>[]> =>
  exchange.ask(topic) as Promise<WorkerAnswer<T>[]>;

/**
 * The plugins of every worker, also of those that do not run the asking plugin. A program may embed several
 * pipelines, and `context` says whose plugins are meant.
 */
export async function pluginsOfWorkers(context?: Context): Promise<WorkerAnswer<PluginSnapshot[]>[]> {
  if (!context || answerers.has(PLUGINS_TOPIC)) return askWorkers(PLUGINS_TOPIC);
  return [{ workerId: context.workerId, answer: context.plugins().map(snapshotOf) }];
}
