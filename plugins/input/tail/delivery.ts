// Hands the batches of one file to the pipeline in order, and follows their receipts.
import { type Batch, BufferOverflowError, type Context, type Flow, type Origin } from "fluentd-ts/plugin";

const FIRST_PAUSE_MS = 250;
const LONGEST_PAUSE_MS = 8000;

export interface DeliveryOwner extends Origin {
  /** Told of bytes that begin (positive) or cease (negative) to wait for acceptance. */
  weigh(bytes: number): void;
  /** There is room for another batch. */
  wake(): void;
  /** The safe offset has moved. */
  advanced(): void;
  /** What follows the safe offset has to be read again. */
  rewind(): void;
}

/** The part of the file that ends at `end`, in a chain of those that are not safe yet. */
interface Stretch {
  end: number;
  safe: boolean;
  next: Stretch | undefined;
}

export class Delivery {
  /** Batches not yet accepted. Only the first is offered, so a refusal can neither reorder nor repeat lines. */
  private outbox: { batch: Batch; stretch: Stretch }[] = [];
  private offering = false;
  private oldest: Stretch | undefined;
  private newest: Stretch | undefined;
  /** Receipts from before a rewind no longer count. */
  private round = 0;
  private failures = 0;
  pausedUntil = 0;

  constructor(
    public safe: number,
    private readonly owner: DeliveryOwner,
  ) {}

  get unaccepted(): number {
    return this.outbox.length;
  }

  get settled(): boolean {
    return this.oldest === undefined;
  }

  /** Queues the events of the file up to `end`. There may be none, as after skipped lines. */
  add(batch: Batch, end: number): void {
    if (batch.count === 0) {
      this.pass(end);
      return;
    }
    const stretch: Stretch = { end, safe: false, next: undefined };
    if (this.newest) this.newest.next = stretch;
    else this.oldest = stretch;
    this.newest = stretch;
    this.outbox.push({ batch, stretch });
    this.owner.weigh(batch.bytes.length);
  }

  /** The bytes up to `end` are safe once all that was added is. */
  pass(end: number): void {
    if (this.newest) this.newest.end = end;
    else this.reach(end);
  }

  /** Gives up all that is not safe, to be read again. */
  rewind(): void {
    this.round++;
    for (const { batch } of this.outbox) this.owner.weigh(-batch.bytes.length);
    this.outbox = [];
    this.offering = false;
    this.oldest = undefined;
    this.newest = undefined;
    this.owner.rewind();
  }

  offer(context: Context, now: number): void {
    if (this.offering || this.outbox.length === 0 || now < this.pausedUntil) return;
    this.offering = true;
    const { round } = this;
    const { batch, stretch } = this.outbox[0];
    const flow: Flow = { ...context.flow, origin: this.owner };
    const { accepted, safe } = context.emit(batch.withFlow(flow));
    const size = batch.bytes.length;
    accepted.then(
      () => {
        if (round !== this.round) return;
        this.offering = false;
        this.outbox.shift();
        this.owner.weigh(-size);
        this.owner.wake();
        this.follow(safe, stretch, context);
      },
      (error) => {
        if (round !== this.round) return;
        this.offering = false;
        this.pause(error, context);
      },
    );
  }

  // Apart from `offer`, so that a long wait does not keep the batch in memory.
  private follow(safe: Promise<void>, stretch: Stretch, context: Context): void {
    const { round } = this;
    safe.then(
      () => {
        if (round !== this.round) return;
        stretch.safe = true;
        this.failures = 0;
        for (; this.oldest?.safe; this.oldest = this.oldest.next) this.reach(this.oldest.end);
        if (!this.oldest) this.newest = undefined;
      },
      (error) => {
        if (round !== this.round) return;
        this.pause(error, context);
        this.rewind();
      },
    );
  }

  private reach(offset: number): void {
    if (offset === this.safe) return;
    this.safe = offset;
    this.owner.advanced();
  }

  private pause(error: unknown, context: Context): void {
    // Asking a full buffer again costs nothing, and it may have room at any moment.
    const doublings = error instanceof BufferOverflowError ? 0 : this.failures++;
    this.pausedUntil = performance.now() + Math.min(FIRST_PAUSE_MS * 2 ** doublings, LONGEST_PAUSE_MS);
    if (!context.stopping.aborted) context.log.warn("tailed lines were not stored and will be sent again", { error });
  }
}
