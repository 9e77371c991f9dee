// Emits what the sessions of one input collect. Small reads of one turn and tag share a batch, and so its cost.
import type { Batch, Context } from "fluentd-ts/plugin";
import type { Collector } from "./collector.js";

/** Events of this size do not wait for the end of the turn. */
const SHARED_SIZE = 64 << 10;
/** What a waiting read costs besides its events, so that tiny reads cannot pile up either. */
const READ_OVERHEAD = 512;

/** What one read of a session waits for. */
export interface Ticket {
  /** Batches that hold its events and are neither accepted nor refused. */
  pending: number;
  /** Its events that were refused, and why the first were. */
  refused: number;
  error: unknown;
  readonly acks: readonly Buffer[];
  readonly owner: { settle(): void };
}

interface Member {
  readonly ticket: Ticket;
  readonly count: number;
}

export class Dispatcher {
  /** Bytes that were emitted and are not yet accepted. */
  inFlight = 0;
  /** Whose events the collector's open batch holds, and how many they are in all. */
  private members: Member[] = [];
  private claimed = 0;
  private scheduled = false;

  constructor(
    private readonly collector: Collector,
    private readonly context: Pick<Context, "emit" | "flow" | "memory">,
  ) {}

  /** Puts all that was collected since the last call on the ticket. Its owner is never called at once. */
  dispatch(ticket: Ticket): void {
    const { collector } = this;
    if (collector.openSize >= SHARED_SIZE) collector.finishBatch();
    for (let batch = collector.nextBatch(); batch; batch = collector.nextBatch()) {
      this.claim(ticket, batch.count);
      this.emit(batch);
    }
    this.claim(ticket, collector.openCount);
    if (this.claimed === 0 || this.scheduled) return;
    this.scheduled = true;
    setImmediate(this.endTurn);
  }

  private claim(ticket: Ticket, total: number): void {
    if (total === this.claimed) return;
    ticket.pending++;
    this.members.push({ ticket, count: total - this.claimed });
    this.claimed = total;
  }

  private readonly endTurn = (): void => {
    this.scheduled = false;
    this.collector.finishBatch();
    const batch = this.collector.nextBatch();
    if (batch) this.emit(batch);
  };

  private emit(batch: Batch): void {
    const { members } = this;
    const size = batch.bytes.length + members.length * READ_OVERHEAD;
    this.members = [];
    this.claimed = 0;
    this.inFlight += size;
    this.context.memory.add(size);
    // Only a sender that waits for an ack learns of a refusal.
    const resends = members.every(({ ticket }) => ticket.acks.length > 0);
    let accepted: Promise<void>;
    try {
      accepted = this.context.emit(batch.withFlow({ ...this.context.flow, resends })).accepted;
    } catch (error) {
      accepted = Promise.reject(error);
    }
    this.follow(accepted, members, size);
  }

  // Apart from `emit`, so that the wait does not keep the batch in memory.
  private follow(accepted: Promise<void>, members: readonly Member[], size: number): void {
    const settle = (): void => {
      this.inFlight -= size;
      this.context.memory.add(-size);
      for (const { ticket } of members) if (--ticket.pending === 0) ticket.owner.settle();
    };
    accepted.then(settle, (error) => {
      for (const { ticket, count } of members) {
        ticket.refused += count;
        ticket.error ??= error;
      }
      settle();
    });
  }
}
