// Events as values, and as the commands show them.
import type { Batch } from "../../../event/batch.js";
import { toJson } from "../../../event/codec/pack-to-json.js";
import type { Encodable, Fields } from "../../../event/value.js";
import { parseTime } from "../../../time/parse.js";
import { compileIso8601 } from "../../../time/strftime.js";
import { UTC } from "../../../time/zone.js";
import { printable } from "../terminal.js";

export interface Time {
  readonly seconds: number;
  readonly nanos: number;
}

export interface PlainEvent {
  readonly tag: string;
  readonly time: Time;
  readonly record: Fields;
}

export function eventsOf(batch: Batch): PlainEvent[] {
  const events: PlainEvent[] = [];
  for (const event = batch.cursor(); event.next(); ) {
    events.push({ tag: batch.tag, time: { seconds: event.seconds, nanos: event.nanos }, record: event.fields() });
  }
  return events;
}

/** A date with a time of day, in UTC unless it has a zone, or seconds since 1970. */
export function readTime(text: string): Time | undefined {
  const [, whole, fraction = ""] = /^(\d+)(?:\.(\d{1,9}))?$/.exec(text) ?? [];
  if (whole) return { seconds: Number(whole), nanos: Number(fraction.padEnd(9, "0")) };
  return /^\d{4}-\d\d-\d\d[T ]\d\d:\d\d/.test(text) ? parseTime(text, undefined, UTC) : undefined;
}

const WHOLE = compileIso8601(UTC);
const EXACT = compileIso8601(UTC, 9);

export const timeText = ({ seconds, nanos }: Time): string => (nanos === 0 ? WHOLE : EXACT).text(seconds, nanos);

/** For `toJson`, which keeps 64-bit integers and `1.0`. */
export const eventData = ({ tag, time, record }: PlainEvent): Record<string, Encodable> => ({
  tag,
  time: timeText(time),
  record,
});

export const eventLine = ({ tag, time, record }: PlainEvent): string =>
  printable(`${timeText(time)} ${tag && `${tag} `}${toJson(record)}`);
