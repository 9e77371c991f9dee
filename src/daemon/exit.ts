// `process.exit` waits for every thread, so one that hangs on a dead mount would keep the process for ever.
import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "../log/logger.js";
import { stallsOf } from "../pipeline/stalls.js";

const PATIENCE_MS = 1000;
const CHECK_MS = 10;
/** Node's names for the requests that its thread pool serves. */
const ON_A_THREAD = /^(FSReq|CloseReq|FileHandleCloseReq|GetAddrInfoReq|GetNameInfoReq)/;

const threadRequests = (): string[] => process.getActiveResourcesInfo().filter((name) => ON_A_THREAD.test(name));

/** Waits a moment for work on other threads. Logs what is left, and says whether there is any. */
export async function threadsHang(log: Logger): Promise<boolean> {
  const tracked = (): string[] => stallsOf(() => true, 0).map(({ what }) => what);
  for (let waited = 0; threadRequests().length > 0 || tracked().length > 0; waited += CHECK_MS) {
    if (waited >= PATIENCE_MS) {
      log.warn("some work still hangs, so the process ends by a signal", { work: tracked(), calls: threadRequests() });
      return true;
    }
    await sleep(CHECK_MS);
  }
  return false;
}

/** Runs the exit handlers, and then ends without waiting for threads. Service managers take SIGTERM for a clean end. */
export function exitBySignal(status: number): never {
  process.once("exit", () => {
    process.removeAllListeners("SIGTERM");
    process.kill(process.pid, status === 0 ? "SIGTERM" : "SIGKILL");
    // The first process of a container is immune to both.
    if (process.pid === 1) process.abort();
  });
  process.exit(status);
}
