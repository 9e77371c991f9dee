// What one tap has caught in this worker since it was last emptied.
import type { TagPattern } from "../../config/tag-pattern.js";
import type { Batch, EventCursor } from "../../event/batch.js";
import { packToJson } from "../../event/codec/pack-to-json.js";
import { Writer } from "../../event/codec/writer.js";
import type { Side } from "../../pipeline/probe.js";
import type { TappedEvent } from "../shared/status.js";

/** The most bytes of records that are converted between two collections. A larger record shows only its size. */
const ROUND_BYTES = 1 << 20;
const LONGEST_TAG = 1024;

export interface TapSpec {
  readonly pattern: string;
  /** Without one: every input for "out", and every plugin for "error". */
  readonly plugin: string | undefined;
  readonly side: Side;
  /** Of one record as JSON. */
  readonly maxBytes: number;
}

export interface Haul {
  readonly events: readonly TappedEvent[];
  readonly skipped: number;
}

/** Where a batch was seen. */
export type Sighting = Pick<TappedEvent, "plugin" | "worker" | "error">;

const json = new Writer();

function timeOf({ seconds, nanos }: EventCursor): string {
  const whole = new Date(seconds * 1000).toJSON();
  return whole ? `${whole.slice(0, -4)}${String(nanos).padStart(9, "0")}Z` : String(seconds);
}

function recordOf(event: EventCursor, maxBytes: number): Pick<TappedEvent, "record" | "cutFrom"> {
  const size = event.end - event.record;
  if (size > ROUND_BYTES) return { record: "", cutFrom: size };
  json.clear();
  packToJson(event.bytes, event.record, json);
  let end = Math.min(json.length, maxBytes);
  while (end < json.length && (json.bytes[end] & 0xc0) === 0x80) end--;
  return { record: json.bytes.toString("utf8", 0, end), cutFrom: end < json.length ? json.length : undefined };
}

export class Catch {
  private events: TappedEvent[] = [];
  private skipped = 0;
  private room = 0;
  private bytesLeft = 0;

  constructor(
    readonly spec: TapSpec,
    private readonly matches: TagPattern,
  ) {}

  /** Once the room is used up, a batch costs a match of its tag and an addition. */
  offer(batch: Batch, sighting: () => Sighting): void {
    let taken = 0;
    try {
      if (!this.matches(batch.tag)) return;
      const hasRoom = (): boolean => this.events.length < this.room && this.bytesLeft > 0;
      for (const event = batch.cursor(); hasRoom() && event.next(); taken++) {
        const tag = batch.tag.slice(0, LONGEST_TAG);
        this.bytesLeft -= event.end - event.record;
        this.events.push({ time: timeOf(event), tag, ...sighting(), ...recordOf(event, this.spec.maxBytes) });
      }
    } catch {
      // A regexp that runs out of time is the tap's trouble, not the pipeline's. The events count as skipped.
    }
    this.skipped += batch.count - taken;
  }

  /** Hands over what was caught, and makes room for so many events. */
  empty(room: number): Haul {
    const { events, skipped } = this;
    this.events = [];
    this.skipped = 0;
    this.room = room;
    this.bytesLeft = ROUND_BYTES;
    return { events, skipped };
  }
}
