/**
 * The two moments in the life of a batch. Either promise rejects when the batch did not get that far;
 * the source should then offer it again or tell its client. Neither has to be awaited.
 */
export interface Receipt {
  /** In every matching buffer; for a file buffer, written and synced. Acks and further reads wait for it. */
  readonly accepted: Promise<void>;
  /** Synced to a file buffer, delivered, or dropped on purpose. Positions, cursors and offsets wait for it. */
  readonly safe: Promise<void>;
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

/** A count of unfinished holds. Its promise is made on demand, since most are never asked for. */
class Moment {
  pending = 0;
  private failure: { error: unknown } | undefined;
  private waiter: { promise: Promise<void>; resolve(): void; reject(error: unknown): void } | undefined;

  get promise(): Promise<void> {
    if (!this.waiter) {
      let resolve!: () => void;
      let reject!: (error: unknown) => void;
      const promise = new Promise<void>((...settlers) => {
        [resolve, reject] = settlers;
      });
      promise.catch(() => {});
      this.waiter = { promise, resolve, reject };
      this.notify();
    }
    return this.waiter.promise;
  }

  reach(failure?: { error: unknown }): void {
    this.pending--;
    this.failure ??= failure;
    this.notify();
  }

  private notify(): void {
    if (this.failure) this.waiter?.reject(this.failure.error);
    else if (this.pending === 0) this.waiter?.resolve();
  }
}

class Claim implements Hold {
  constructor(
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
    this.acceptance?.reach({ error });
    this.safety?.reach({ error });
    this.acceptance = undefined;
    this.safety = undefined;
  }

  follow(receipt: Receipt): void {
    const fail = (error: unknown): void => this.fail(error);
    receipt.accepted.then(() => this.accept(), fail);
    receipt.safe.then(() => this.release(), fail);
  }
}

/** A receipt that is settled by the holds taken on it. Take the first before anyone awaits it. */
export class OpenReceipt implements Receipt {
  private readonly acceptance = new Moment();
  private readonly safety = new Moment();

  get accepted(): Promise<void> {
    return this.acceptance.promise;
  }

  get safe(): Promise<void> {
    return this.safety.promise;
  }

  hold(): Hold {
    this.acceptance.pending++;
    this.safety.pending++;
    return new Claim(this.acceptance, this.safety);
  }
}
