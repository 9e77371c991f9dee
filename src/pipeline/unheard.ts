// A plugin need not wait for a receipt, but a refusal that reaches nobody would lose events in silence.
import { type Receipt, SETTLED_RECEIPT } from "../event/receipt.js";

/** Notes whether anyone has asked what became of the events. */
class WatchedReceipt implements Receipt {
  heard = false;

  constructor(private readonly receipt: Receipt) {}

  get accepted(): Promise<void> {
    this.heard = true;
    return this.receipt.accepted;
  }

  get safe(): Promise<void> {
    this.heard = true;
    return this.receipt.safe;
  }

  get failure(): Error | undefined {
    const { failure } = this.receipt;
    if (failure) this.heard = true;
    return failure;
  }

  get refusal(): Error | undefined {
    return this.receipt.refusal;
  }
}

/** Gives the receipt back, and calls `report` if it is refused and nobody has asked for it by the next turn. */
export function reportIfUnheard(receipt: Receipt, report: (error: unknown) => void): Receipt {
  if (receipt === SETTLED_RECEIPT) return receipt;
  const watched = new WatchedReceipt(receipt);
  receipt.accepted.catch((error) => setImmediate(() => watched.heard || report(error)));
  return watched;
}
