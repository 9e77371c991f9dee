import { readNumber, readValue } from "../../event/codec/read.js";
import { contentStart, isNumber, isText, skipValue } from "../../event/codec/scan.js";
import { decodeText } from "../../event/codec/utf8.js";
import { inspectValue } from "../../event/value-text.js";
import { ParseError } from "../../log/errors.js";
import { MAX_SECONDS, OFFSET, TimeFields, UNSET } from "../../time/fields.js";
import { guessTime } from "../../time/guess.js";
import { LastTime } from "../../time/last-time.js";
import { readerFor } from "../../time/parse.js";
import { readFraction, type TimeReader } from "../../time/strptime.js";
import type { Zone } from "../../time/zone.js";
import { isDigit } from "../../time/zone-names.js";
import { type TimeType, type ZoneSettings, zoneOf } from "./params.js";

/** Reads times. After a success, the result is in `seconds` and `nanos`. */
export interface TimeParser {
  readonly seconds: number;
  readonly nanos: number;
  /** Seconds east of Greenwich, if the time that was read names its zone. */
  readonly offset: number | undefined;
  /** @internal */
  readonly last: LastTime;
  /** Reads a span of text; false when it is no such time. */
  read(bytes: Buffer, start: number, end: number): boolean;
  /** Reads the MessagePack value at `at`. */
  readValue(bytes: Buffer, at: number): boolean;
  /** Like `read` and `readValue`, but they throw a ParseError that shows the value. */
  parse(bytes: Buffer, start: number, end: number): void;
  parseValue(bytes: Buffer, at: number): void;
}

const SHOWN_LENGTH = 200;

const isNumeric = (format: string | undefined): boolean => format === "float" || format === "unixtime";

/** Digits with an optional fraction, and nothing else. */
const readEpoch: TimeReader = (bytes, start, end, fields) => {
  let at = start;
  let seconds = 0;
  for (; at < end && isDigit(bytes[at]); at++) seconds = seconds * 10 + bytes[at] - 0x30;
  if (at === start) return -1;
  fields.reset();
  fields.epoch = seconds;
  if (at < end && bytes[at] === 0x2e) at = readFraction(bytes, at + 1, end, fields);
  return at === end ? at : -1;
};

const readWholeEpoch: TimeReader = (bytes, start, end, fields) => {
  const after = readEpoch(bytes, start, end, fields);
  fields.setNanos(0);
  return after;
};

/** Fluentd takes the year of a date for its seconds; a date that plainly is one is read as such here. */
const readPlainDate: TimeReader = (bytes, start, end, fields) =>
  /^\d{4}([-/])\d\d\1\d\d/.test(bytes.toString("latin1", start, Math.min(end, start + 10)))
    ? guessTime(bytes, start, end, fields)
    : -1;

/** As Ruby's `to_i` does: the number at the start, or else 0. */
const readLeadingEpoch =
  (fraction: boolean): TimeReader =>
  (bytes, start, end, fields) => {
    const text = bytes.toString("latin1", start, Math.min(end, start + SHOWN_LENGTH));
    const [, whole = 0, digits = ""] = /^\s*([-+]?\d+)(?:\.(\d{1,9}))?/.exec(text) ?? [];
    fields.reset();
    fields.epoch = Number(whole);
    if (fraction) fields.setNanos(Number(digits.padEnd(9, "0")));
    return end;
  };

/** The fraction as its shortest decimal has it, so that no binary rounding shows in the nanoseconds. */
function nanosOf(value: number, seconds: number): number {
  const micros = Math.round((value - seconds) * 1e6);
  if (micros < 1e6 && (seconds * 1e6 + micros) / 1e6 === value) return Math.abs(micros) * 1000;
  return Number((/\.(\d{1,9})\d*$/.exec(String(value))?.[1] ?? "").padEnd(9, "0"));
}

class FormatParser implements TimeParser {
  seconds = 0;
  nanos = 0;
  offset: number | undefined;
  private lastOffset: number | undefined;
  private readonly fields = new TimeFields();
  readonly last = new LastTime();
  private readonly readers: TimeReader[];
  /** How a number is read: `float`, `unixtime`, or not at all. */
  private readonly numbers: string | undefined;

  constructor(
    private readonly formats: (string | undefined)[],
    private readonly zone: Zone,
    lenient: boolean,
  ) {
    this.numbers = formats.find(isNumeric);
    this.readers = formats.map((format) =>
      format === "float" ? readEpoch : format === "unixtime" ? readWholeEpoch : readerFor(format),
    );
    if (lenient) this.readers.push(readPlainDate, readLeadingEpoch(this.numbers === "float"));
  }

  read(bytes: Buffer, start: number, end: number): boolean {
    const { readers, fields, last } = this;
    const nanos = last.nanosIfSameSecond(bytes, start, end);
    if (nanos >= 0) {
      this.seconds = last.seconds;
      this.nanos = nanos;
      this.offset = this.lastOffset;
      return true;
    }
    for (let i = 0; i < readers.length; i++) {
      if (readers[i](bytes, start, end, fields) < 0 || !fields.resolve(this.zone)) continue;
      this.offset = fields.values[OFFSET] === UNSET ? undefined : fields.values[OFFSET];
      if (i === 0) {
        last.remember(bytes, start, end, fields);
        this.lastOffset = this.offset;
      }
      this.seconds = fields.seconds;
      this.nanos = fields.nanos;
      return true;
    }
    return false;
  }

  readValue(bytes: Buffer, at: number): boolean {
    if (isText(bytes, at)) return this.read(bytes, contentStart(bytes, at), skipValue(bytes, at));
    if (this.numbers === undefined || !isNumber(bytes, at)) return false;
    const value = readNumber(bytes, at);
    if (!(Math.abs(value) < MAX_SECONDS)) return false;
    this.offset = undefined;
    this.seconds = Math.trunc(value) || 0;
    this.nanos = this.numbers === "float" && value !== this.seconds ? nanosOf(value, this.seconds) : 0;
    return true;
  }

  parse(bytes: Buffer, start: number, end: number): void {
    if (this.read(bytes, start, end)) return;
    throw this.failure(inspectValue(decodeText(bytes, start, Math.min(end, start + SHOWN_LENGTH))));
  }

  parseValue(bytes: Buffer, at: number): void {
    if (isText(bytes, at)) this.parse(bytes, contentStart(bytes, at), skipValue(bytes, at));
    else if (!this.readValue(bytes, at)) throw this.failure(inspectValue(readValue(bytes, at)).slice(0, SHOWN_LENGTH));
  }

  private failure(value: string): ParseError {
    const expected = this.formats.map((format) =>
      isNumeric(format) ? "seconds since the epoch" : `text in ${format ?? "a usual date layout"}`,
    );
    return new ParseError(`invalid time format: value = ${value}, expected ${expected.join(" or ")}`);
  }
}

/** Reads times as the time parameters say. Without a format, the usual layouts are recognised. */
export function createTimeParser(
  settings: ZoneSettings & {
    time_type?: TimeType;
    time_format: string | undefined;
    time_format_fallbacks?: readonly string[];
  },
): TimeParser {
  const { time_type = "string", time_format, time_format_fallbacks = [] } = settings;
  const zone = zoneOf(settings);
  if (time_type === "string") return new FormatParser([time_format], zone, false);
  if (time_type !== "mixed") return new FormatParser([time_type], zone, true);
  return new FormatParser([...(time_format === undefined ? [] : [time_format]), ...time_format_fallbacks], zone, false);
}
