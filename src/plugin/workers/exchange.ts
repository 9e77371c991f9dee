// The meeting point of plugins that ask every worker something and the daemon that carries the question.
import type { PluginStatus } from "../context.js";
import type { PluginSnapshot } from "./index.js";

export interface WorkerAnswer<T = unknown> {
  readonly workerId: number;
  readonly answer: T;
}

/** What this process answers, by topic. */
export const answerers = new Map<string, () => unknown>();

/** The topic that the daemon itself answers, with a snapshot of its plugins. */
export const PLUGINS_TOPIC = "@plugins";

export const snapshotOf = (plugin: PluginStatus): PluginSnapshot => ({
  id: plugin.id,
  kind: plugin.kind,
  type: plugin.type,
  dropped: Object.fromEntries(plugin.dropped),
  metrics: plugin.metrics(),
  details: plugin.details(),
});

/** Answers pass through JSON even within one process, so that one worker behaves as several do. */
export async function answerHere(topic: string): Promise<unknown> {
  const text: string | undefined = JSON.stringify(await answerers.get(topic)?.());
  return text === undefined ? undefined : JSON.parse(text);
}

/** A worker under a supervisor replaces `ask`. */
export const exchange = {
  async ask(topic: string): Promise<WorkerAnswer[]> {
    const answer = await answerHere(topic);
    return answer === undefined ? [] : [{ workerId: 0, answer }];
  },
};
