import {
  type Batch,
  boolean,
  defineOutput,
  OpenReceipt,
  oneOf,
  type Receipt,
  storeSections,
  type Transit,
} from "fluentd-ts/plugin";
import { Branches, type Send } from "../common/delivery/branches.js";

const succeeds = (receipt: Receipt): Promise<boolean> =>
  receipt.accepted.then(
    () => true,
    () => false,
  );

export default defineOutput({
  type: "copy",
  summary: "Sends every event to each of its stores.",
  params: {
    copy_mode: oneOf(["no_copy", "shallow", "deep", "marshal"], {
      default: "no_copy",
      doc: "Events are never changed in place, so in every mode the stores cannot affect each other.",
    }),
    deep_copy: boolean({ default: false, deprecated: "use copy_mode", doc: "The old form of `copy_mode`." }),
    stores: storeSections("An output. Its argument may hold `ignore_error` and `ignore_if_prev_success`."),
  },
  create({ stores }, context) {
    if (stores.length === 0) context.refuse("copy needs a <store> section");
    const has = (index: number, flag: string): boolean => stores[index]?.element.argument.includes(flag) ?? false;
    const tolerated = stores.map((_, index) => has(index, "ignore_error"));
    const fallback = stores.map((_, index) => has(index, "ignore_if_prev_success"));
    if (fallback[0]) context.refuse("the first <store> cannot have ignore_if_prev_success");

    function forgiving(receipt: Receipt, batch: Batch, index: number): Receipt {
      const outcome = new OpenReceipt();
      const hold = outcome.hold();
      receipt.accepted.then(
        () => hold.follow(receipt),
        (error) => {
          const fields = { store: index + 1, error };
          if (fallback[index + 1]) context.log.warn("ignore emit error", fields);
          else context.drop(batch.count, "ignore_error", "ignore emit error", fields);
          hold.release();
        },
      );
      return outcome;
    }

    const branches = new Branches(context);

    function give(branch: number, batch: Batch, { flow }: Transit, send: Send): Receipt {
      const store = stores[branch];
      if (tolerated[branch]) return send({ emit: store.offer }, batch, { branch, forgiven: true });
      // While a source such as syslog waited for a dead store, the stores before it would get nothing either.
      if (branch > 0 && !flow.resends && store.failing) return store.offer(batch);
      return send(store, batch, { branch });
    }

    // Stores are given the batch without waiting for each other, unless one depends on the outcome before it.
    function copyFrom(first: number, batch: Batch, transit: Transit, send: Send): void | Promise<void> {
      for (let index = first; index < stores.length; index++) {
        const receipt = give(index, batch, transit, send);
        transit.hold().follow(tolerated[index] ? forgiving(receipt, batch, index) : receipt);
        if (receipt.failure && !tolerated[index]) return;
        if (!fallback[index + 1]) continue;
        return succeeds(receipt).then((success) => {
          if (success || tolerated[index]) return copyFrom(index + (success ? 2 : 1), batch, transit, send);
        });
      }
    }

    return { process: (batch, transit) => copyFrom(0, batch, transit, branches.open(transit)) };
  },
});
