// What one tap has caught in this worker since it was last emptied.
import type { TagPattern } from "../../config/tag-pattern.js";
import type { Batch, EventCursor } from "../../event/batch.js";
import { BoundedCache } from "../../event/bounded-cache.js";
import { packToJson } from "../../event/codec/pack-to-json.js";
import { Writer } from "../../event/codec/writer.js";
import type { Side } from "../../pipeline/probe.js";
import type { TappedEvent } from "../shared/status.js";

/** The most bytes of records that are converted between two collections. A larger record shows only its size. */
const ROUND_BYTES = 1 << 20;
const LONGEST_TAG = 1024;
const CACHED_TAGS = 4096;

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

interface Caught {
  readonly order: number;
  readonly event: TappedEvent;
}

/** Tags share the room evenly, so that a busy one cannot hide a quiet one. */
export class Catch {
  private byTag = new Map<string, Caught[]>();
  /** The events of the tag that has most. */
  private crowd: Caught[] = [];
  private held = 0;
  private offered = 0;
  private room = 0;
  private bytesLeft = 0;
  private readonly wanted: BoundedCache<string, boolean>;

  constructor(
    readonly spec: TapSpec,
    matches: TagPattern,
  ) {
    this.wanted = new BoundedCache(CACHED_TAGS, (tag) => {
      try {
        return matches(tag);
      } catch {
        // A regexp that backtracks heavily must not hold up every batch of this tag.
        return false;
      }
    });
  }

  /** Once the room is shared out, a batch costs two look-ups. */
  offer(batch: Batch, sighting: () => Sighting): void {
    if (!this.wanted.get(batch.tag)) return;
    let order = this.offered;
    try {
      const own = this.byTag.get(batch.tag) ?? [];
      for (const cursor = batch.cursor(); this.hasRoomFor(own) && cursor.next(); ) {
        this.bytesLeft -= cursor.end - cursor.record;
        const tag = batch.tag.slice(0, LONGEST_TAG);
        const event = { time: timeOf(cursor), tag, ...sighting(), ...recordOf(cursor, this.spec.maxBytes) };
        this.byTag.set(batch.tag, own);
        this.keep(own, { order: order++, event });
      }
    } catch {
      // A record that cannot be shown is the tap's trouble, not the pipeline's. The rest count as skipped.
    }
    this.offered += batch.count;
  }

  /** Hands over what was caught, and makes room for so many events. */
  empty(room: number): Haul {
    const caught = [...this.byTag.values()].flat().sort((a, b) => a.order - b.order);
    const haul = { events: caught.map(({ event }) => event), skipped: this.offered - caught.length };
    this.byTag = new Map();
    this.crowd = [];
    this.held = 0;
    this.offered = 0;
    this.room = room;
    this.bytesLeft = ROUND_BYTES;
    return haul;
  }

  private hasRoomFor(own: readonly Caught[]): boolean {
    return this.bytesLeft > 0 && (this.held < this.room || own.length + 1 < this.crowd.length);
  }

  private keep(own: Caught[], caught: Caught): void {
    own.push(caught);
    if (this.held < this.room) this.held++;
    else this.crowd.pop();
    for (const events of this.byTag.values()) if (events.length > this.crowd.length) this.crowd = events;
  }
}
