// For outputs that send one batch several ways: when one way refuses, the others must not get their events twice.
import { createHash } from "node:crypto";
import {
  type Batch,
  BatchBuilder,
  type Context,
  type Emitter,
  type EventCursor,
  OpenReceipt,
  type Receipt,
  type Transit,
} from "fluentd-ts/plugin";
import { insist } from "./insist.js";

/** How many events are remembered, about what each costs, and for how long after the last refusal. */
const MOST_EVENTS = 100_000;
const EVENT_BYTES = 160;
const MEMORY_MS = 3_600_000;

interface Way {
  /** Tells apart the ways that get the same events under the same tag. */
  readonly branch?: number;
  /** Set when its refusal does not reach the sender. */
  readonly forgiven?: boolean;
}

export type Send = (to: Emitter, batch: Batch, way?: Way) => Receipt;

interface Sent {
  readonly branch: number;
  readonly batch: Batch;
  readonly receipt: Receipt;
}

const digestOf = (branch: number, { tag, bytes, start, end }: EventCursor): string =>
  createHash("sha256").update(`${branch} ${tag}\0`).update(bytes.subarray(start, end)).digest("binary");

function allOf(receipts: readonly Receipt[]): Receipt {
  if (receipts.length === 1) return receipts[0];
  const all = new OpenReceipt();
  for (const receipt of receipts) all.hold().follow(receipt);
  return all;
}

export class Branches {
  /** Events that a branch took although their sender was refused: a receipt for each time. Oldest first. */
  private readonly taken = new Map<string, Receipt[]>();
  private size = 0;
  private forgetAt = 0;

  constructor(private readonly context: Context) {}

  /** Call it for each batch. The caller lets a hold follow each receipt. */
  open({ flow }: Transit): Send {
    const { context } = this;
    const sent: Sent[] = [];
    let refused = false;
    const onRefusal = (): void => {
      refused = true;
      for (const each of sent.splice(0)) this.remember(each);
    };
    return (to, events, { branch = 0, forgiven = false } = {}) => {
      if (!flow.resends) return to.emit(events.withFlow(flow));
      const parts = Array.from(this.sort(events, branch), ([earlier, batch]): Sent => {
        const emit = (): Receipt => to.emit(batch.withFlow(flow));
        // Offering it again from here spares a patient source, and so the other branches, a second round.
        return { branch, batch, receipt: earlier ?? (flow.patient && !forgiven ? insist(context, emit) : emit()) };
      });
      const receipt = allOf(parts.map((part) => part.receipt));
      if (flow.patient) return receipt;
      for (const part of parts) sent.push(part);
      // At once, since a joiner offers its events again before this turn ends.
      if (refused || (receipt.failure && !forgiven)) onRefusal();
      else if (!forgiven) receipt.accepted.catch(onRefusal);
      return receipt;
    };
  }

  /** The events by the receipt under which the branch has them already. One remembered event stands for one here. */
  private sort(batch: Batch, branch: number): Iterable<[Receipt | undefined, Batch]> {
    if (this.size > 0 && performance.now() > this.forgetAt) this.trim(0);
    if (this.size === 0) return [[undefined, batch]];
    const piles = new Map<Receipt | undefined, BatchBuilder>();
    for (const event = batch.cursor(); event.next(); ) {
      const receipt = this.recall(digestOf(branch, event));
      const earlier = receipt?.failure ? undefined : receipt;
      const pile = piles.get(earlier) ?? new BatchBuilder();
      piles.set(earlier, pile);
      pile.addEvent(event);
    }
    return Array.from(piles, ([earlier, pile]) => [earlier, pile.finish(batch.tag)]);
  }

  private remember({ branch, batch, receipt }: Sent): void {
    if (receipt.failure) return;
    for (const event = batch.cursor(); event.next(); ) {
      const digest = digestOf(branch, event);
      const receipts = this.taken.get(digest);
      if (receipts) receipts.push(receipt);
      else this.taken.set(digest, [receipt]);
    }
    this.resize(batch.count);
    this.trim(MOST_EVENTS);
    this.forgetAt = performance.now() + MEMORY_MS;
  }

  private recall(digest: string): Receipt | undefined {
    const receipts = this.taken.get(digest);
    if (!receipts) return undefined;
    if (receipts.length === 1) this.taken.delete(digest);
    this.resize(-1);
    return receipts.pop();
  }

  private trim(size: number): void {
    for (const [digest, { length }] of this.taken) {
      if (this.size <= size) return;
      this.taken.delete(digest);
      this.resize(-length);
    }
  }

  private resize(events: number): void {
    this.size += events;
    this.context.memory.add(events * EVENT_BYTES);
  }
}
