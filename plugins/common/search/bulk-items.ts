import { EventCursor, Writer } from "fluentd-ts/plugin";
import type { Target } from "./destination.js";

/** Encoded items that wait to be sent, each beside the event that it came from. Items are known by their number. */
export class BulkItems {
  /** Write an item here, then call `add` or `cancel`. */
  readonly out = new Writer();
  /** The items of each target, in order. */
  readonly groups = new Map<Target, number[]>();
  /** The place in the chunk of each item's event. */
  readonly positions: number[] = [];
  private readonly bounds = [0];
  private readonly events = new Writer();
  private readonly eventStarts: number[] = [];
  private lastTarget: Target | undefined;
  private lastGroup: number[] = [];

  add(target: Target, event: EventCursor, position: number): void {
    if (target !== this.lastTarget) {
      this.lastTarget = target;
      this.lastGroup = this.groups.get(target) ?? [];
      this.groups.set(target, this.lastGroup);
    }
    this.lastGroup.push(this.positions.length);
    this.positions.push(position);
    this.bounds.push(this.out.length);
    this.eventStarts.push(this.events.length);
    this.events.copy(event.bytes, event.start, event.end);
  }

  cancel(): void {
    this.out.length = this.bounds[this.positions.length];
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
    if (items.every((item, i) => item === first + i)) {
      return out.bytes.subarray(bounds[first], bounds[first + items.length]);
    }
    const body = new Writer();
    body.reserve(out.length);
    for (const item of items) body.copy(out.bytes, bounds[item], bounds[item + 1]);
    return body.bytes.subarray(0, body.length);
  }

  clear(): void {
    this.out.length = this.events.length = this.positions.length = this.eventStarts.length = 0;
    this.bounds.length = 1;
    this.groups.clear();
    this.lastTarget = undefined;
  }
}
