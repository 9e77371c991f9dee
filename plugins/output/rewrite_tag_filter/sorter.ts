import { type Batch, BatchBuilder, type Emitter, type EventCursor, type Transit } from "fluentd-ts/plugin";
import type { Send } from "../../common/delivery/branches.js";

interface Pile {
  readonly emitter: Emitter;
  readonly tag: string;
  count: number;
  /** The start and end of each run of neighbouring events. */
  readonly spans: number[];
}

const builder = new BatchBuilder();

/** Sorts the events of one batch by where they go. */
export class Sorter {
  private readonly piles: Pile[] = [];
  private readonly known = new Map<Emitter, Map<string, Pile>>();
  private last: Pile | undefined;

  /** With `keepOrder`, only neighbours share a pile. */
  constructor(
    private readonly batch: Batch,
    private readonly keepOrder: boolean,
  ) {}

  add(event: EventCursor, emitter: Emitter, tag: string): void {
    const pile = this.last?.emitter === emitter && this.last.tag === tag ? this.last : this.pileFor(emitter, tag);
    const { spans } = pile;
    if (spans.at(-1) === event.start) spans[spans.length - 1] = event.end;
    else spans.push(event.start, event.end);
    pile.count++;
    this.last = pile;
  }

  private pileFor(emitter: Emitter, tag: string): Pile {
    const byTag = this.known.get(emitter) ?? new Map<string, Pile>();
    let pile = byTag.get(tag);
    if (!pile || this.keepOrder) {
      pile = { emitter, tag, count: 0, spans: [] };
      this.piles.push(pile);
      this.known.set(emitter, byTag.set(tag, pile));
    }
    return pile;
  }

  emit(transit: Transit, send: Send): void {
    for (const pile of this.piles) transit.hold().follow(send(pile.emitter, this.batchOf(pile)));
  }

  private batchOf({ tag, count, spans }: Pile): Batch {
    const { batch } = this;
    if (count === batch.count) return batch.withTag(tag);
    for (let i = 0; i < spans.length; i += 2)
      builder.addEntries(batch.bytes, spans[i], spans[i + 1], i === 0 ? count : 0);
    return builder.finish(tag);
  }
}
