// Notices work that does not end, such as a read on a hung mount or a look-up at a silent name server.
import type { Logger } from "../log/logger.js";

/** Work counts as stalled after this long. */
export const STALL_SECONDS = 5;
const CHECK_MS = 1000;

export interface Stall {
  readonly what: string;
  readonly seconds: number;
}

interface Pending {
  readonly what: string;
  readonly log: Logger;
  readonly since: number;
  readonly patience: number;
  reported: boolean;
}

/** All tracked work of the process, oldest first. That of a stopped plugin stays until it ends. */
const pending = new Map<Pending, object>();
let checking: NodeJS.Timeout | undefined;

const secondsOf = ({ since }: Pending): number => Math.floor((performance.now() - since) / 1000);

function check(): void {
  for (const work of pending.keys()) {
    if (work.reported || secondsOf(work) < work.patience) continue;
    work.log.warn(`${work.what} does not end`, { seconds: secondsOf(work) });
    work.reported = true;
  }
  checking = pending.size > 0 ? checking?.refresh() : undefined;
}

/** Watches `work` in the name of `owner`, and gives it back. It stalls after `patience` seconds. */
export function track<T>(
  owner: object,
  log: Logger,
  what: string,
  work: Promise<T>,
  patience = STALL_SECONDS,
): Promise<T> {
  const entry: Pending = { what, log, since: performance.now(), patience, reported: false };
  const end = (): void => {
    pending.delete(entry);
    if (entry.reported) log.info(`${what} has ended`, { seconds: secondsOf(entry) });
  };
  pending.set(entry, owner);
  checking ??= setTimeout(check, CHECK_MS).unref();
  work.then(end, end);
  return work;
}

/** The work of some owners that has stalled, or been pending for `seconds`. The oldest comes first. */
export function stallsOf(isWanted: (owner: object) => boolean, seconds?: number): Stall[] {
  const stalls: Stall[] = [];
  for (const [work, owner] of pending) {
    if (secondsOf(work) < (seconds ?? work.patience)) continue;
    if (isWanted(owner)) stalls.push({ what: work.what, seconds: secondsOf(work) });
  }
  return stalls;
}
