// The unfinished events of a plugin that joins lines: their receipts, their limits and their timeout.
import {
  Batch,
  BatchBuilder,
  type Context,
  type Emitter,
  type EventCursor,
  integer,
  size,
  type Transit,
  type Values,
} from "fluentd-ts/plugin";
import { HeldEvent, type Line, lineWeight } from "./held-event.js";
import { awaited, type Joined, Outbox } from "./outbox.js";

export const holdingParams = {
  max_joined_size: size({
    default: 8 << 20,
    min: 1,
    doc: "The most memory that one unfinished event takes; a line that would pass it begins another event.",
  }),
  max_held_size: size({
    default: 32 << 20,
    min: 1,
    doc: "The most memory that all held events take together; past it, the oldest are sent as they are, and sources wait until those are accepted.",
  }),
  max_streams: integer({
    default: 10_000,
    min: 1,
    doc: "The most streams that have an unfinished event; past it, the oldest events are sent as they are.",
  }),
};

type Excess = "max_held_size" | "max_streams" | "memory_buffer_limit";

/** Why an event is sent before its last line came. `late` is for lines that came after the plugin had stopped. */
export type Interruption = "timeout" | "stop" | "late" | Excess;

export interface Holding<State> extends Values<typeof holdingParams> {
  /** Seconds; 0 waits for ever. */
  readonly timeout: number;
  /** The event as it is so far, and where that goes. */
  unfinished(held: HeldEvent<State>, why: Interruption): Joined;
}

function entriesOf({ tag, bytes }: Batch, spans: readonly number[]): Batch {
  const entries: Buffer[] = [];
  for (let i = 0; i < spans.length; i += 2) entries.push(bytes.subarray(spans[i], spans[i + 1]));
  return new Batch(tag, entries.length, Buffer.concat(entries));
}

/** For each batch that `admits` lets in: add and close events, write those that go on to `into`, then call `send`. */
export class HeldEvents<State> {
  readonly into = new BatchBuilder();
  private readonly outbox: Outbox;
  private readonly streams = new Map<string, HeldEvent<State>>();
  private readonly touched = new Set<HeldEvent<State>>();
  private closed: HeldEvent<State>[] = [];
  private weight = 0;
  /** The part of `weight` that the memory budget knows of. */
  private charged = 0;

  constructor(
    private readonly options: Holding<State>,
    private readonly context: Context,
    /** Whether each line starts the timeout again. */
    private readonly linesRenewTimeout: boolean,
  ) {
    this.outbox = new Outbox(context, () => options.max_held_size - this.weight);
    context.gauge("held_events", () => this.streams.size);
    context.gauge("held_bytes", () => this.weight + this.outbox.size);
  }

  /** False when the batch is refused, before any of its lines is taken. */
  admits(batch: Batch, transit: Transit): boolean {
    return this.outbox.admits(batch.tag, transit);
  }

  get empty(): boolean {
    return this.streams.size === 0;
  }

  get(stream: string): HeldEvent<State> | undefined {
    return this.streams.get(stream);
  }

  /** Begins an event, which must then get a line. */
  open(stream: string, event: EventCursor, state: State): HeldEvent<State> {
    const held = new HeldEvent(stream, event, state, Number.NaN);
    this.streams.set(stream, held);
    this.weight += held.weight;
    return held;
  }

  /** Whether the line fits in `max_joined_size`. If not, that is reported, and the event must be closed. */
  hasRoom(held: HeldEvent<State>, line: Line): boolean {
    if (held.weight + lineWeight(line) <= this.options.max_joined_size) return true;
    this.report(held, "max_joined_size");
    return false;
  }

  add(held: HeldEvent<State>, line: Line, { start, end }: EventCursor): void {
    held.entries.push(start, end);
    held.lines.push(line);
    held.weight += lineWeight(line);
    this.weight += lineWeight(line);
    this.touched.add(held);
  }

  /** Ends an event. Its earlier lines become safe with what is sent next. */
  close(held: HeldEvent<State>): void {
    this.forget(held);
    if (held.holds.length > 0) this.closed.push(held);
  }

  /** Ends the work on `batch`: emits `into` under `tag`, and claims the receipt for the lines that stay behind. */
  send(batch: Batch, tag: string, to: Emitter, transit: Transit): void {
    const { outbox, closed } = this;
    const joined = { batch: this.into.finish(tag), to };
    // A sender that offers the batch again must not find some of its lines taken.
    const repeatable = closed.length + this.touched.size === 0;
    for (const held of this.touched) this.leaveBehind(held, batch, transit);
    this.touched.clear();
    this.closed = [];
    if (repeatable) transit.hold().follow(to.emit(joined.batch));
    else outbox.send(batch.tag, joined, closed, transit);
    // No timer runs after a stop.
    if (this.context.stopping.aborted) this.interrupt([...this.streams.values()], "late");
    this.enforceLimits();
    outbox.slow(batch.tag, transit);
  }

  private leaveBehind(held: HeldEvent<State>, batch: Batch, transit: Transit): void {
    const { flow } = transit;
    const hold = transit.hold();
    // The source must read on, or the rest of the event would never come.
    hold.accept();
    held.holds.push(hold);
    if (held.flow?.replayable !== false) held.flow = flow;
    const kept = flow.replayable ? undefined : this.context.keepHeld?.(entriesOf(batch, held.entries), false);
    if (kept) {
      held.kept.push(kept);
      held.weight += kept.size;
      this.weight += kept.size;
      void kept.written.then(awaited(transit));
    }
    held.entries.length = 0;
    held.detach();
    if (this.linesRenewTimeout || Number.isNaN(held.since)) held.since = performance.now();
  }

  start(): void {
    const { timeout } = this.options;
    if (timeout <= 0) return;
    this.context.every(Math.min(1, timeout / 2), () => {
      const overdue = performance.now() - timeout * 1000;
      this.interrupt(
        [...this.streams.values()].filter((held) => held.since <= overdue),
        "timeout",
      );
    });
  }

  /** Sends all that is held, and resolves when it is accepted or given up. */
  drain(): Promise<unknown> {
    this.interrupt([...this.streams.values()], "stop");
    return this.outbox.emptied();
  }

  private excess(): Excess | undefined {
    if (this.streams.size > this.options.max_streams) return "max_streams";
    if (this.weight > this.options.max_held_size) return "max_held_size";
    // What is sent frees its memory only once it is accepted, so no more than half is sent for this.
    return this.outbox.size >= this.weight || this.context.memory.hasRoom ? undefined : "memory_buffer_limit";
  }

  private enforceLimits(): void {
    this.charge();
    for (const held of this.streams.values()) {
      const limit = this.excess();
      if (!limit) return;
      this.report(held, limit);
      this.interrupt([held], limit);
    }
  }

  private interrupt(events: readonly HeldEvent<State>[], why: Interruption): void {
    for (const held of events) {
      // An earlier one may have been routed back to this plugin, and have ended this one.
      if (this.streams.get(held.stream) !== held) continue;
      this.forget(held);
      // An event that is held anew after each timeout is waiting for its end, not caught in a loop.
      if (why === "timeout") held.flow = { ...held.flow, depth: 0 };
      this.outbox.send(held.first.tag, this.options.unfinished(held, why), [held]);
    }
    this.charge();
  }

  private charge(): void {
    if (this.weight !== this.charged) this.context.memory.add(this.weight - this.charged);
    this.charged = this.weight;
  }

  private forget(held: HeldEvent<State>): void {
    this.streams.delete(held.stream);
    this.touched.delete(held);
    this.weight -= held.weight;
  }

  private report(held: HeldEvent<State>, limit: Excess | "max_joined_size"): void {
    this.context.count("cut_records");
    this.context.log.warn("an event is sent unfinished, because joining more lines would pass a limit", {
      limit,
      tag: held.first.tag,
      lines: held.lines.length,
    });
  }
}
