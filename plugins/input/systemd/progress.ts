import type { Receipt } from "fluentd-ts/plugin";
import { type Cursor, justBefore } from "./cursor.js";
import type { Start } from "./file-reader.js";

interface Stretch {
  readonly from: Start;
  readonly to: Cursor;
  safe: boolean;
}

/** How far the journal was read, and how far that is safe. It outlives a reload, as the batches under way do. */
export class Progress {
  /** Where a new reader begins; undefined before the first batch. */
  resume: Start | undefined;
  /** Set when a batch was lost and `resume` has gone back to it. */
  failure: { error: unknown } | undefined;
  /** Settles when there is room for another batch. */
  accepted: Promise<unknown> = Promise.resolve();
  onSafe: (cursor: Cursor) => void = () => {};
  private readonly unsafe: Stretch[] = [];

  /** With `beginsAtNewest`, a crash before the first safe entry would move the start, so the start is saved too. */
  constructor(private readonly beginsAtNewest = false) {}

  add(first: Cursor, last: Cursor, { accepted, safe }: Receipt): void {
    const stretch: Stretch = { from: { cursor: first, inclusive: true }, to: last, safe: false };
    const { unsafe } = this;
    if (this.beginsAtNewest && !this.resume) this.onSafe(justBefore(first));
    unsafe.push(stretch);
    this.resume = { cursor: last, inclusive: false };
    const fail = (error: unknown): void => {
      const index = unsafe.indexOf(stretch);
      if (index < 0) return;
      unsafe.length = index;
      this.resume = stretch.from;
      this.failure = { error };
    };
    this.accepted = accepted.catch(fail);
    safe.then(() => {
      stretch.safe = true;
      let reached: Stretch | undefined;
      while (unsafe[0]?.safe) reached = unsafe.shift();
      if (reached) this.onSafe(reached.to);
    }, fail);
  }
}
