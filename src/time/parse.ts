// Times in strings, for callers off the hot path.
import { BoundedCache } from "../event/bounded-cache.js";
import { encodeText } from "../event/codec/utf8.js";
import { OFFSET, TimeFields, UNSET } from "./fields.js";
import { guessTime } from "./guess.js";
import { compileStrptime, readIso8601, type TimeReader } from "./strptime.js";
import { fixedZone, resolveZone, UTC, type Zone } from "./zone.js";

export interface ParsedTime {
  readonly seconds: number;
  readonly nanos: number;
  /** The zone in the text, or else the one that was assumed. */
  readonly zone: Zone;
}

const readers = new BoundedCache(256, readerFor);
const fields = new TimeFields();

/** The reader of a strptime format or of `%iso8601`; without a format, that of Ruby's Time.parse. */
export function readerFor(format: string | undefined): TimeReader {
  return format === undefined ? guessTime : format === "%iso8601" ? readIso8601 : compileStrptime(format);
}

/** Undefined when the text is no time in that format. Text after the end of a strptime format is ignored. */
export function parseTime(text: string, format?: string, assumed = resolveZone(undefined)): ParsedTime | undefined {
  const bytes = encodeText(text);
  if (readers.get(format)(bytes, 0, bytes.length, fields) < 0 || !fields.resolve(assumed)) return undefined;
  const offset = fields.values[OFFSET];
  const zone = fields.utc ? UTC : offset === UNSET ? assumed : fixedZone(offset);
  return { seconds: fields.seconds, nanos: fields.nanos, zone };
}
