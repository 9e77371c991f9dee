import { EventCursor, Writer } from "fluentd-ts/plugin";
import type { Target } from "./destination.js";

/** Bounds the answer, which has some 200 bytes for each item, however small. */
export const MOST_ITEMS = 20_000;

/** Encoded items that wait to be sent, each beside the event that it came from. Items are known by their number. */
export class BulkItems {
  /** Write an item here, then call `add` or `cancel`. */
  readonly out = new Writer();
  /** The items of each target, in order. */
  readonly groups = new Map<Target, number[]>();
  /** The place in the chunk of each item's event. */
  readonly positions = new Uint32Array(MOST_ITEMS);
  count = 0;
  private readonly bounds = new Uint32Array(MOST_ITEMS + 1);
  private readonly events = new Writer();
  private readonly eventStarts = new Uint32Array(MOST_ITEMS);
  /** Neighbouring events that are still to be copied to `events`, all at once. */
  private run = { bytes: this.events.bytes, start: 0, end: 0 };
  private lastTarget: Target | undefined;
  private lastGroup: number[] = [];

  add(target: Target, event: EventCursor, position: number): void {
    if (target !== this.lastTarget) {
      this.lastTarget = target;
      this.lastGroup = this.groups.get(target) ?? [];
      this.groups.set(target, this.lastGroup);
    }
    const item = this.count++;
    this.lastGroup.push(item);
    this.positions[item] = position;
    this.bounds[item + 1] = this.out.length;
    if (event.start !== this.run.end || event.bytes !== this.run.bytes) {
      this.keepEvents();
      this.run = { bytes: event.bytes, start: event.start, end: event.start };
    }
    this.eventStarts[item] = this.events.length + event.start - this.run.start;
    this.run.end = event.end;
  }

  /** Call it before the bytes of the added events change, and before `eventOf`. */
  keepEvents(): void {
    const { run } = this;
    if (run.end > run.start) this.events.copy(run.bytes, run.start, run.end);
    run.start = run.end;
  }

  cancel(): void {
    this.out.length = this.bounds[this.count];
  }

  eventOf(item: number): EventCursor {
    const event = new EventCursor("", this.events.bytes);
    event.moveTo(this.eventStarts[item]);
    return event;
  }

  /** Valid until `clear`. */
  bodyOf(items: readonly number[]): Buffer {
    const { bounds, out } = this;
    const [first] = items;
    if (this.groups.size === 1 || items.every((item, i) => item === first + i)) {
      return out.bytes.subarray(bounds[first], bounds[first + items.length]);
    }
    const body = new Writer();
    body.reserve(out.length);
    for (const item of items) body.copy(out.bytes, bounds[item], bounds[item + 1]);
    return body.bytes.subarray(0, body.length);
  }

  clear(): void {
    this.out.length = this.events.length = this.count = 0;
    this.run.start = this.run.end;
    this.groups.clear();
    this.lastTarget = undefined;
  }
}
