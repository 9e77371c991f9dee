// The time of a document.
import { BoundedCache, type EventCursor, FieldKey, isNumber, type Writer } from "fluentd-ts/plugin";
import {
  compileIso8601,
  createTimeParser,
  resolveZone,
  type TimeFormatter,
  type TimeParser,
  type Zone,
} from "fluentd-ts/plugin/time";
import type { Settings } from "./params.js";

export const TIMESTAMP = new FieldKey("@timestamp");
/** Fluentd reads a time without a zone as local if its format has only these directives, and else as UTC. */
const PLAIN_FORMAT = /^(?:[^%]|%[BHLMNSYbdehmnyz])*$/;
const MOST_OFFSETS = 64;

/** A formatter for each offset from UTC. */
export const byOffset = (compile: (zone: Zone) => TimeFormatter): BoundedCache<number, TimeFormatter> =>
  new BoundedCache(MOST_OFFSETS, (offset) => compile({ offsetAt: () => offset, nameAt: () => "" }));

/** Holds the time of one document after another. */
export class DocumentTime {
  seconds = 0;
  /** Seconds east of Greenwich. */
  offset = 0;
  private nanos = 0;
  private readonly local = resolveZone(undefined);
  private readonly textIsLocal: boolean;
  /** Ruby reads `%s` as UTC. */
  private readonly isEpoch: boolean;
  private readonly texts: TimeParser;
  private readonly numbers: TimeParser;
  private readonly formatters: BoundedCache<number, TimeFormatter>;

  constructor({ time_key_format: format, time_precision }: Settings) {
    this.textIsLocal = format !== undefined && PLAIN_FORMAT.test(format);
    this.isEpoch = format === "%s";
    const zone = { localtime: this.textIsLocal, utc: !this.textIsLocal, timezone: undefined };
    this.texts = createTimeParser({ ...zone, time_format: format });
    this.numbers = createTimeParser({ ...zone, time_type: "float", time_format: undefined });
    this.formatters = byOffset((at) => compileIso8601(at, time_precision));
  }

  takeFromEvent(event: EventCursor): void {
    this.seconds = event.seconds;
    this.nanos = event.nanos;
    this.offset = this.local.offsetAt(this.seconds);
  }

  /** False, and nothing changes, when the value at `at` is no time. */
  takeFromField(bytes: Buffer, at: number): boolean {
    const numeric = isNumber(bytes, at);
    const parser = numeric ? this.numbers : this.texts;
    if (!parser.readValue(bytes, at)) return false;
    this.seconds = parser.seconds;
    this.nanos = parser.nanos;
    this.offset =
      parser.offset ?? ((numeric && !this.isEpoch) || this.textIsLocal ? this.local.offsetAt(parser.seconds) : 0);
    return true;
  }

  /** Writes the time as text that JSON need not escape. */
  write(out: Writer): void {
    this.formatters.get(this.offset).write(this.seconds, this.nanos, out);
  }
}
