// What has to be done on a cluster once before documents are sent.
import { BoundedCache, type Logger, UnrecoverableError } from "fluentd-ts/plugin";
import type { Cluster } from "./cluster.js";

interface Chore {
  failures: number;
  result?: Promise<void>;
}

const MOST_CHORES = 10_000;

export class Chores {
  private known = new WeakMap<Cluster, BoundedCache<string, Chore>>();

  /** A chore that fails once more than `retries` is given up, and counts as done. */
  constructor(
    private readonly retries: number,
    private readonly log: Logger,
  ) {}

  /** Runs `work` unless it has succeeded or is running. `what` names it, also in the log. */
  once(cluster: Cluster, what: string, work: () => Promise<void>): Promise<void> {
    const chores = this.known.get(cluster) ?? new BoundedCache<string, Chore>(MOST_CHORES, () => ({ failures: 0 }));
    this.known.set(cluster, chores);
    const chore = chores.get(what);
    chore.result ??= work().catch((error) => {
      if (!(error instanceof UnrecoverableError) && chore.failures++ >= this.retries) {
        this.log.warn("gave up, and sends documents all the same", { task: what.split("\n")[0], error });
        return;
      }
      chore.result = undefined;
      throw error;
    });
    return chore.result;
  }

  forget(): void {
    this.known = new WeakMap();
  }
}
