import { setTimeout as sleep } from "node:timers/promises";
import { type Release, tryLockOnHost } from "fluentd-ts/plugin/files";

const LOCK_POLL_MS = 5;

/**
 * One write at a time per file, among all outputs and workers. Other containers and other programs do not wait,
 * so no event may depend on a turn.
 */
export class Turns {
  private readonly busy = new Map<string, Promise<unknown>>();

  /** Whether this output is at work on `path`. */
  isTaken(path: string): boolean {
    return this.busy.has(path);
  }

  /** The folder of `path` must exist. */
  take(path: string, work: () => Promise<void>, signal?: AbortSignal): Promise<void> {
    const turn = Promise.allSettled([this.busy.get(path)]).then(async () => {
      let release: Release | undefined = await tryLockOnHost(path);
      while (!release) release = await sleep(LOCK_POLL_MS, path, { signal }).then(tryLockOnHost);
      await work().finally(release);
    });
    this.busy.set(path, turn);
    return turn.finally(() => {
      if (this.busy.get(path) === turn) this.busy.delete(path);
    });
  }
}
