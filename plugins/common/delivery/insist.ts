import { setTimeout as sleep } from "node:timers/promises";
import { type Context, OpenReceipt, type Receipt, SETTLED_RECEIPT } from "fluentd-ts/plugin";

const FIRST_PAUSE_MS = 250;
const LONGEST_PAUSE_MS = 8000;

/** Calls `emit` again after each failure, until its events are accepted. The plugin's stop brings the last try. */
export function insist(context: Context, emit: () => Receipt): Receipt {
  const first = emit();
  if (first === SETTLED_RECEIPT) return first;
  const outcome = new OpenReceipt();
  const hold = outcome.hold();
  const watch = (receipt: Receipt, pause: number): void => {
    const retry = async (error: unknown): Promise<void> => {
      const signal = context.stopping;
      if (signal.aborted) return hold.fail(error);
      context.log.warn("events were not accepted and will be offered again", { error });
      await sleep(pause, undefined, { signal }).catch(() => {});
      watch(emit(), Math.min(pause * 2, LONGEST_PAUSE_MS));
    };
    receipt.accepted.then(() => hold.follow(receipt), retry);
  };
  watch(first, FIRST_PAUSE_MS);
  return outcome;
}
