import type { Receipt } from "fluentd-ts/plugin";

interface Stretch {
  /** The offset past its last message. */
  end: number;
  safe: boolean;
}

/** A partition that this member reads. Each offset is that of the next message. */
export class Claim {
  /** Where the next fetch begins, or -1 until that is known. */
  position: number;
  /** Everything before it is safe. */
  safe: number;
  /** The end of the partition, as last heard. */
  latest: number;
  /** Set while its messages are fetched or passed on. */
  busy = false;
  /** No fetch begins before this time. */
  restsUntil = 0;
  /** Changes whenever reading starts over, which makes messages that were fetched before useless. */
  era = 0;
  private unsafe: Stretch[] = [];

  constructor(
    readonly topic: string,
    readonly partition: number,
    start: number,
    /** What the group has recorded, or -1. */
    public committed: number,
  ) {
    this.position = start;
    this.safe = start;
    this.latest = start;
  }

  /** Moves on to `end`, which is safe once these receipts and all earlier ones are. If one fails, it goes back. */
  advance(end: number, receipts: readonly Receipt[], onFailure: (error: unknown) => void): void {
    const { era } = this;
    // After a change of leader, an older fetch may be answered last.
    this.position = Math.max(this.position, end);
    const stretch = { end: this.position, safe: false };
    this.unsafe.push(stretch);
    Promise.all(receipts.map((receipt) => receipt.safe)).then(
      () => {
        stretch.safe = true;
        while (this.unsafe[0]?.safe) this.safe = (this.unsafe.shift() as Stretch).end;
      },
      (error) => {
        if (era !== this.era) return;
        this.restartAt(this.safe);
        onFailure(error);
      },
    );
  }

  restartAt(offset: number): void {
    this.era++;
    this.unsafe = [];
    this.position = offset;
    this.safe = offset;
  }

  /** Whether reading can go on here after a rebalance: nobody has moved the group's offset out of what was read. */
  continuesFrom(committed: number): boolean {
    return committed >= this.committed && committed <= this.position;
  }

  get uncommitted(): boolean {
    return this.safe > this.committed;
  }
}
