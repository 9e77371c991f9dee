// Liveness asks whether a restart would help. Readiness asks whether more events would be taken.
import type { PluginSnapshot, WorkerAnswer } from "fluentd-ts/plugin/workers";
import { retryOf } from "./plugins.js";

export interface Verdict {
  /** Why the daemon should be restarted. */
  readonly wedged: readonly string[];
  /** Why it should get no events now. */
  readonly unready: readonly string[];
}

/** Work that is under way. `progress` changes whenever some of it ends, in success or in failure. */
interface Work {
  readonly what: string;
  readonly progress: number;
}

/** Outputs that deliver into the pipeline, and so wait for room in other buffers. */
const RELAYS = ["buffer", "exec_filter"];

const isFull = ({ metrics }: PluginSnapshot): boolean => metrics.buffer_full > 0;

function workOf(plugin: PluginSnapshot, backedUp: boolean): Work | undefined {
  const { metrics, type } = plugin;
  if (metrics.unfinished_tags > 0) return { what: "has passed on no event", progress: metrics.emit_records };
  if (!metrics.buffer_due_chunks || (backedUp && RELAYS.includes(type))) return undefined;
  // An output that sends a chunk in several requests counts them, since the whole may take long.
  const progress = metrics.write_count + metrics.rollback_count + (metrics.request_count ?? 0);
  return { what: "has ended no attempt to deliver", progress };
}

/** Compares successive looks at the workers. All times are in seconds. */
export class ProgressWatch {
  private unchanged = new Map<string, { progress: number; since: number }>();

  constructor(
    private readonly workerCount: number,
    private readonly stallTimeout: number,
  ) {}

  judge(answers: readonly WorkerAnswer<PluginSnapshot[]>[], now: number): Verdict {
    const earlier = this.unchanged;
    const wedged: string[] = [];
    const unready: string[] = [];
    const watch = (subject: string, { what, progress }: Work): void => {
      const before = earlier.get(subject);
      const since = before?.progress === progress ? before.since : now;
      this.unchanged.set(subject, { progress, since });
      if (now - since >= this.stallTimeout) wedged.push(`${subject} ${what} for ${Math.round(now - since)} s`);
    };
    this.unchanged = new Map();
    for (let workerId = 0; workerId < this.workerCount; workerId++) {
      const plugins = answers.find((answer) => answer.workerId === workerId)?.answer;
      if (!plugins) {
        unready.push(`worker ${workerId} is not running or does not answer`);
        watch(`worker ${workerId}`, { what: "has not answered", progress: 0 });
        continue;
      }
      const backedUp = plugins.some((plugin) => isFull(plugin) && retryOf(plugin));
      for (const plugin of plugins) {
        const subject = `worker ${workerId}: ${plugin.kind} ${plugin.id} (${plugin.type})`;
        const work = workOf(plugin, backedUp);
        if (work) watch(subject, work);
        if (isFull(plugin)) unready.push(`${subject} has a full buffer`);
      }
    }
    return { wedged, unready: [...wedged, ...unready] };
  }
}
