// The unfinished events of a plugin that joins lines: their receipts, their limits and their timeout.
import {
  BatchBuilder,
  type Context,
  type Emitter,
  type EventCursor,
  type Hold,
  integer,
  type Receipt,
  SETTLED_RECEIPT,
  size,
  type Transit,
  type Values,
} from "fluentd-ts/plugin";
import { HeldEvent, type Line, lineWeight } from "./held-event.js";

export const holdingParams = {
  max_joined_size: size({
    default: 8 << 20,
    min: 1,
    doc: "The most memory that one unfinished event takes; a line that would pass it begins another event.",
  }),
  max_held_size: size({
    default: 32 << 20,
    min: 1,
    doc: "The most memory that all unfinished events take together; past it, the oldest are sent as they are.",
  }),
  max_streams: integer({
    default: 10_000,
    min: 1,
    doc: "The most streams that have an unfinished event; past it, the oldest events are sent as they are.",
  }),
};

type Limit = keyof typeof holdingParams;

/** Why an event is sent before its last line came. */
export type Interruption = "timeout" | "stop" | "max_held_size" | "max_streams";

export interface Holding<State> extends Values<typeof holdingParams> {
  /** Seconds; 0 waits for ever. */
  readonly timeout: number;
  sendUnfinished(held: HeldEvent<State>, why: Interruption): Receipt;
}

/** For each batch: add and close events, write those that go on to `into`, then call `send`. */
export class HeldEvents<State> {
  readonly into = new BatchBuilder();
  /** Once set, nothing would send a held line, so events must pass as they are. */
  stopped = false;
  private readonly streams = new Map<string, HeldEvent<State>>();
  private readonly touched = new Set<HeldEvent<State>>();
  private closedHolds: Hold[] = [];
  private weight = 0;

  constructor(
    private readonly options: Holding<State>,
    private readonly context: Context,
    /** Whether each line starts the timeout again. */
    private readonly linesRenewTimeout: boolean,
  ) {
    context.gauge("held_events", () => this.streams.size);
    context.gauge("held_bytes", () => this.weight);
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

  add(held: HeldEvent<State>, line: Line): void {
    held.lines.push(line);
    held.weight += lineWeight(line);
    this.weight += lineWeight(line);
    this.touched.add(held);
  }

  /** Ends an event. Its earlier lines become safe with what is sent next. */
  close(held: HeldEvent<State>): void {
    this.forget(held);
    for (const hold of held.holds) this.closedHolds.push(hold);
  }

  /** Ends the work on a batch: emits `into`, and claims the batch's receipt for the lines that stay behind. */
  send(tag: string, emitter: Emitter, transit: Transit): void {
    const now = performance.now();
    for (const held of this.touched) {
      const hold = transit.hold();
      // The source must read on, or the rest of the event would never come.
      hold.accept();
      held.holds.push(hold);
      held.detach();
      if (this.linesRenewTimeout || Number.isNaN(held.since)) held.since = now;
    }
    this.touched.clear();
    const holds = [...this.closedHolds, transit.hold()];
    this.closedHolds = [];
    const batch = this.into.finish(tag);
    const receipt = batch.count > 0 ? emitter.emit(batch) : SETTLED_RECEIPT;
    for (const hold of holds) hold.follow(receipt);
    this.enforceLimits();
  }

  start(): void {
    const { timeout } = this.options;
    if (timeout <= 0) return;
    this.context.every(Math.min(1, timeout / 2), () => {
      const overdue = performance.now() - timeout * 1000;
      for (const held of [...this.streams.values()]) if (held.since <= overdue) this.interrupt(held, "timeout");
    });
  }

  stop(): void {
    this.stopped = true;
    for (const held of this.streams.values()) this.interrupt(held, "stop");
  }

  private enforceLimits(): void {
    const { max_streams, max_held_size } = this.options;
    for (const held of this.streams.values()) {
      if (this.streams.size <= max_streams && this.weight <= max_held_size) return;
      const limit = this.streams.size > max_streams ? "max_streams" : "max_held_size";
      this.report(held, limit);
      this.interrupt(held, limit);
    }
  }

  private interrupt(held: HeldEvent<State>, why: Interruption): void {
    if (this.streams.get(held.stream) !== held) return;
    this.forget(held);
    const receipt = this.options.sendUnfinished(held, why);
    for (const hold of held.holds) hold.follow(receipt);
  }

  private forget(held: HeldEvent<State>): void {
    this.streams.delete(held.stream);
    this.touched.delete(held);
    this.weight -= held.weight;
  }

  private report(held: HeldEvent<State>, limit: Limit): void {
    this.context.count("cut_records");
    this.context.log.warn("an event is sent unfinished, because joining more lines would pass a limit", {
      limit,
      tag: held.first.tag,
      lines: held.lines.length,
    });
  }
}
