/**
 * The two moments in the life of a batch. Either promise rejects when the batch did not get that far;
 * the source should then offer it again or tell its client. Neither has to be awaited.
 */
export interface Receipt {
  /** In every matching buffer; for a file buffer, written and synced. Acks and further reads wait for it. */
  readonly accepted: Promise<void>;
  /** Synced to a file buffer, delivered, or dropped on purpose. Positions, cursors and offsets wait for it. */
  readonly safe: Promise<void>;
  /** Set as soon as it is known that `accepted` rejects, which is often when `emit` returns. */
  readonly failure?: Error | undefined;
  /** Once accepted: why some events were dropped for good, as for their size. Offering them again is no use. */
  readonly refusal?: Error | undefined;
}

/** A claim on a receipt: it reaches a moment only when every hold on it has. */
export interface Hold {
  accept(): void;
  /** Reaches both moments. */
  release(): void;
  /** Fails the moments that this hold has not reached. */
  fail(error: unknown): void;
  /** Does what `receipt` does, as when held events are emitted again. */
  follow(receipt: Receipt): void;
}

export const SETTLED_RECEIPT: Receipt = { accepted: Promise.resolve(), safe: Promise.resolve() };

/**
 * A count of unfinished holds. Nothing subscribes to anything until the promise is asked for, so a source
 * that never awaits `safe` leaves nothing behind in a memory buffer.
 */
class Moment {
  pending = 0;
  failure: Error | undefined;
  private subscriptions: (() => void)[] | undefined;
  private waiter: { promise: Promise<void>; resolve(): void; reject(error: unknown): void } | undefined;

  get promise(): Promise<void> {
    if (!this.waiter) {
      let resolve!: () => void;
      let reject!: (error: unknown) => void;
      const promise = new Promise<void>((fulfil, fail) => {
        resolve = fulfil;
        reject = fail;
      });
      promise.catch(() => {});
      this.waiter = { promise, resolve, reject };
      for (const subscribe of this.subscriptions ?? []) subscribe();
      this.subscriptions = undefined;
      this.notify();
    }
    return this.waiter.promise;
  }

  reach(failure?: Error): void {
    this.pending--;
    this.failure ??= failure;
    this.notify();
  }

  reachWith(other: () => Promise<void>): void {
    const subscribe = (): void => {
      other().then(
        () => this.reach(),
        (error) => this.reach(asError(error)),
      );
    };
    if (this.waiter) subscribe();
    else if (this.subscriptions) this.subscriptions.push(subscribe);
    else this.subscriptions = [subscribe];
  }

  private notify(): void {
    if (this.failure) this.waiter?.reject(this.failure);
    else if (this.pending === 0) this.waiter?.resolve();
  }
}

const asError = (error: unknown): Error => (error instanceof Error ? error : new Error(String(error)));

class Claim implements Hold {
  constructor(
    private readonly owner: OpenReceipt,
    private acceptance: Moment | undefined,
    private safety: Moment | undefined,
  ) {}

  accept(): void {
    this.acceptance?.reach();
    this.acceptance = undefined;
  }

  release(): void {
    this.accept();
    this.safety?.reach();
    this.safety = undefined;
  }

  fail(error: unknown): void {
    this.acceptance?.reach(asError(error));
    this.safety?.reach(asError(error));
    this.acceptance = undefined;
    this.safety = undefined;
  }

  follow(receipt: Receipt): void {
    // Once its source is answered, a hold hears of a failure only if that source waits for `safe`.
    if (this.acceptance && receipt.failure) this.fail(receipt.failure);
    if (receipt === SETTLED_RECEIPT) this.release();
    this.acceptance?.reachWith(async () => {
      await receipt.accepted;
      this.owner.refusal ??= receipt.refusal;
    });
    this.safety?.reachWith(() => receipt.safe);
    this.acceptance = undefined;
    this.safety = undefined;
  }
}

/** A receipt that is settled by the holds taken on it. Take the first before anyone awaits it. */
export class OpenReceipt implements Receipt {
  refusal: Error | undefined;
  private readonly acceptance = new Moment();
  private readonly safety = new Moment();

  get accepted(): Promise<void> {
    return this.acceptance.promise;
  }

  get safe(): Promise<void> {
    return this.safety.promise;
  }

  get failure(): Error | undefined {
    return this.acceptance.failure;
  }

  hold(): Hold {
    this.acceptance.pending++;
    this.safety.pending++;
    return new Claim(this, this.acceptance, this.safety);
  }
}
