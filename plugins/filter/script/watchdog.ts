// Only node:vm can interrupt JavaScript that does not return.
import { createContext, Script } from "node:vm";
import { codeOf } from "fluentd-ts/plugin";

const slot: { work?: () => void } = createContext({});
const callWork = new Script("work()");

/** Returns false when `work` had to be interrupted. Each call starts a thread, so give it many events. */
export function runAtMost(milliseconds: number, work: () => void): boolean {
  slot.work = work;
  try {
    callWork.runInContext(slot, { timeout: Math.ceil(milliseconds) });
    return true;
  } catch (error) {
    if (codeOf(error) === "ERR_SCRIPT_EXECUTION_TIMEOUT") return false;
    throw error;
  } finally {
    slot.work = undefined;
  }
}
