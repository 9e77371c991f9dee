import { type Batch, type Context, type Emitter, type Receipt, SETTLED_RECEIPT } from "fluentd-ts/plugin";
import { insist } from "../../common/delivery/insist.js";

/** Routes what the children print, and knows when all of it so far is safe. */
export class Answers implements Emitter {
  closed = false;
  safe: Promise<unknown> = Promise.resolve();

  constructor(private readonly context: Context) {}

  emit(batch: Batch): Receipt {
    // The input that these answer is not released any more: it is kept, or counted as dropped.
    if (this.closed) return SETTLED_RECEIPT;
    const receipt = insist(this.context, () => this.context.emit(batch));
    this.safe = Promise.all([this.safe, receipt.safe]).then(() => {});
    this.safe.catch(() => {});
    return receipt;
  }

  close(): void {
    this.closed = true;
  }
}
