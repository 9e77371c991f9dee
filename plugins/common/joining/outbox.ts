// Sends joined events on. Their lines have been acknowledged, so they are offered until they are accepted.
import {
  type Batch,
  BufferOverflowError,
  type Context,
  type Emitter,
  type Flow,
  type Hold,
  type Kept,
  OpenReceipt,
  type Receipt,
  type Transit,
} from "fluentd-ts/plugin";
import { insist } from "../delivery/insist.js";

/** About what a waiting batch costs besides its events. */
const BATCH_OVERHEAD = 1024;

export interface Joined {
  readonly batch: Batch;
  readonly to: Emitter;
}

/** What a joined event owes to the earlier batches that brought its lines. */
interface Earlier {
  readonly flow: Flow;
  readonly holds: readonly Hold[];
  readonly kept: readonly Kept[];
}

/** Keeps a batch from being accepted until the result is called. */
export function awaited(transit: Transit): () => void {
  const hold = transit.hold();
  return () => hold.release();
}

export class Outbox {
  /** The memory of the events that are not accepted yet. */
  size = 0;
  private readonly waiting = new Set<Promise<void>>();
  /** By tag: the last unfinished event, and the last batch that met a full buffer, while they wait. */
  private readonly unfinished = new Map<string, Promise<void>>();
  private readonly refused = new Map<string, Promise<void>>();
  private readonly slowed: (() => void)[] = [];

  /** `room` gives the bytes that may wait here. */
  constructor(
    private readonly context: Context,
    private readonly room: () => number,
  ) {}

  /** Passes the refusal of a full buffer on to later senders, who can then keep their lines. */
  admits(tag: string, transit: Transit): boolean {
    if (transit.flow.patient || !this.refused.has(tag) || this.unpromised(transit.flow)) return true;
    transit.hold().fail(new BufferOverflowError("earlier joined events wait for room"));
    return false;
  }

  /** Whether the sender gets no answer and sends nothing twice. With `<label @ERROR>`, the flow does not tell. */
  private unpromised({ resends, replayable }: Flow): boolean {
    return !resends && !replayable && !this.context.hasLabel("@ERROR");
  }

  /** `tag` is that of the lines. `transit` is the batch that completed the events; an unfinished one has none. */
  send(tag: string, { batch, to }: Joined, earlier: readonly Earlier[], transit?: Transit): void {
    const { context } = this;
    const flows = [...(transit ? [transit] : []), ...earlier].map((each) => each.flow);
    const replayable = flows.every((each) => each.replayable);
    // Insisting for ever on a dead store of a copy would keep such a sender's lines from the healthy stores too.
    const once = flows.every((each) => this.unpromised(each)) && (flows[0].patient || this.size > this.room() / 2);
    const flow = { ...flows[0], replayable, resends: !once };
    const kept = earlier.flatMap((each) => each.kept);
    const release = (): void => {
      for (const each of kept.splice(0)) each.release();
    };
    const patiently = (): Receipt => insist(context, () => to.emit(batch.withFlow({ ...flow, patient: true })));
    const first = flow.patient && !once ? patiently() : to.emit(batch.withFlow(flow));
    const outcome = new OpenReceipt();
    const hold = outcome.hold();
    let answer = transit?.hold();

    const takeOver = (error: unknown): void => {
      hold.follow(patiently());
      if (error instanceof BufferOverflowError) noteUntil(this.refused, tag, settled);
      if (!answer || context.stopping.aborted) return;
      // Refused, the sender would repeat the lines that are joined or held by now. So they are all ours to keep.
      const copy = replayable ? undefined : context.keepHeld?.(batch, true);
      const own = answer;
      answer = undefined;
      if (copy) kept.push(copy);
      void Promise.resolve(copy?.written).then(() => {
        own.accept();
        own.follow(outcome);
      });
    };
    const giveUp = (error: unknown): void => {
      if (once) release();
      // The source of the last batch hears of the failure itself.
      const lost = replayable || kept.length > 0 ? 0 : answer ? earlier.length : batch.count;
      if (lost > 0) context.drop(lost, "not_accepted", "joined events were not accepted", { tag, error });
    };
    const weight = kept.reduce((sum, { size }) => sum + size, batch.bytes.length + BATCH_OVERHEAD);
    const settled: Promise<void> = outcome.accepted.then(release, giveUp).then(() => {
      answer?.follow(outcome);
      this.waiting.delete(settled);
      this.resize(-weight);
    });
    this.waiting.add(settled);
    this.resize(weight);
    if (!transit) noteUntil(this.unfinished, tag, settled);
    for (const { holds } of earlier) for (const each of holds) each.follow(outcome);

    if (flow.patient || once) hold.follow(first);
    else if (first.failure) takeOver(first.failure);
    else first.accepted.then(() => hold.follow(first), takeOver);
  }

  /** Holds up the source of a batch while events of its tag wait for room, or while too many wait in all. */
  slow(tag: string, transit: Transit): void {
    if (transit.flow.patient) void this.unfinished.get(tag)?.then(awaited(transit));
    if (this.full) this.slowed.push(awaited(transit));
  }

  private get full(): boolean {
    return this.size > 0 && (this.size > this.room() || !this.context.memory.hasRoom);
  }

  private resize(bytes: number): void {
    this.size += bytes;
    this.context.memory.add(bytes);
    if (!this.full) for (const resume of this.slowed.splice(0)) resume();
  }

  emptied(): Promise<unknown> {
    return Promise.all(this.waiting);
  }
}

function noteUntil(notes: Map<string, Promise<void>>, tag: string, settled: Promise<void>): void {
  notes.set(tag, settled);
  void settled.then(() => notes.get(tag) === settled && notes.delete(tag));
}
