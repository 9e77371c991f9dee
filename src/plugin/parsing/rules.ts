import { paramType, type Values } from "../../config/declaration.js";
import { boolean, duration, string, stringHash } from "../../config/param-types.js";
import type { BatchBuilder } from "../../event/builder.js";
import { jsonLinesToEntries, type ParseLines } from "../../event/codec/runs.js";
import { contentSize, contentStart, isText, skipValue } from "../../event/codec/scan.js";
import { Writer } from "../../event/codec/writer.js";
import { FieldKey } from "../../event/field.js";
import { messageOf } from "../../log/errors.js";
import type { Context } from "../context.js";
import type { Parser } from "../define.js";
import { checkTimeSettings, type TimeDefaults, timeParams } from "../time/params.js";
import { createTimeParser, type TimeParser } from "../time/parser.js";
import { withTimeout } from "./timeout.js";
import { type Conversion, conversionFor } from "./types.js";

export interface ParserDefaults extends TimeDefaults {
  readonly time_key?: string;
  readonly keep_time_key?: boolean;
}

// The regexp engine takes memory, and most parsers never need it.
const regexp = paramType("regexp", async (text, reading) =>
  (await import("../regexp/index.js")).readRegexp(text, reading),
);

/** The parameters that every parser has. */
export const parserParams = (defaults: ParserDefaults = {}) => ({
  time_key: string({
    optional: true,
    default: defaults.time_key,
    doc: "The field that holds the event's time; empty for none.",
  }),
  keep_time_key: boolean({
    default: defaults.keep_time_key ?? false,
    doc: "Whether the time's field stays in the record.",
  }),
  estimate_current_event: boolean({
    default: true,
    doc: "Whether a record without a time gets the current one; if not, the parser filter keeps the event's.",
  }),
  ...timeParams(defaults),
  types: stringHash({
    optional: true,
    doc: "Conversions by field: `string`, `integer`, `float`, `bool`, `array[:separator]` or `time[:zone][:format]`.",
  }),
  null_value_pattern: regexp({ optional: true, doc: "Text values that match it become null." }),
  null_empty_string: boolean({ default: false, doc: "Whether empty text values become null." }),
  timeout: duration({
    optional: true,
    doc: "How long a regexp may take on one text before that counts as unmatched; it replaces `regexp_timeout`.",
  }),
});

export type ParserSettings = Values<ReturnType<typeof parserParams>>;

const original = new Writer();
const asNull: Conversion = (_bytes, _at, out) => out.packNil();

/** Applies those parameters: takes the time out of a record, and converts its values. */
export class RecordRules {
  readonly timeKey: FieldKey | undefined;
  readonly keepsTime: boolean;
  readonly time: TimeParser;
  private readonly conversions: { key: FieldKey; convert: Conversion }[];
  private readonly converts: boolean;

  constructor(
    private readonly settings: ParserSettings,
    private readonly context: Context,
  ) {
    const { time_key, time_type, time_format, timezone, utc, localtime, types = {} } = settings;
    checkTimeSettings(settings, context);
    const zoned = timezone !== undefined || utc || !localtime;
    if (zoned && time_key && time_type === "string" && time_format === undefined) {
      context.refuse("specifying timezone or utc requires time_format", timezone ? "timezone" : "utc");
    }
    this.timeKey = time_key ? new FieldKey(time_key) : undefined;
    this.keepsTime = settings.keep_time_key;
    this.time = createTimeParser(settings);
    try {
      this.conversions = Object.entries(types).map(([name, definition]) => ({
        key: new FieldKey(name),
        convert: conversionFor(name, definition, settings),
      }));
    } catch (error) {
      context.refuse(messageOf(error), "types");
    }
    this.converts = this.conversions.length > 0 || settings.null_empty_string || !!settings.null_value_pattern;
  }

  /** Begins an event that has no time of its own, or none so far. */
  begin(into: BatchBuilder): void {
    into.begin();
    into.untimed = !this.settings.estimate_current_event;
  }

  /** Begins an event at the time in a span. Throws ParseError. */
  beginAt(bytes: Buffer, start: number, end: number, into: BatchBuilder): void {
    const { time } = this;
    time.parse(bytes, start, end);
    into.beginAt(time.seconds, time.nanos);
  }

  /** Gives the open event the time in its `time_key` field, if it has one. Throws ParseError. */
  takeTime(into: BatchBuilder): void {
    const { out, record } = into;
    const key = this.timeKey === undefined ? -1 : this.timeKey.findKey(out.bytes, record);
    if (key < 0) return;
    const { time } = this;
    const value = skipValue(out.bytes, key);
    time.parseValue(out.bytes, value);
    if (!this.keepsTime) {
      out.resize(key, skipValue(out.bytes, value), 0);
      out.setCount(record, contentSize(out.bytes, record) - 1);
    }
    into.setTime(time.seconds, time.nanos);
  }

  /** Converts the values of the open event and ends it. */
  end(into: BatchBuilder): void {
    if (this.converts) this.convert(into.out, into.record);
    into.end();
  }

  private convert(out: Writer, record: number): void {
    const first = contentStart(out.bytes, record);
    original.clear();
    original.copy(out.bytes, first, out.length);
    out.length = first;
    const { bytes, length } = original;
    for (let key = 0; key < length; ) {
      const value = skipValue(bytes, key);
      const end = skipValue(bytes, value);
      const convert = this.conversionAt(bytes, key, value, end);
      out.copy(bytes, key, convert ? value : end);
      convert?.(bytes, value, out);
      key = end;
    }
  }

  private conversionAt(bytes: Buffer, key: number, value: number, end: number): Conversion | undefined {
    const { null_empty_string, null_value_pattern } = this.settings;
    // As in Fluentd, null and false stay what they are.
    if (bytes[value] === 0xc0 || bytes[value] === 0xc2) return undefined;
    if (isText(bytes, value)) {
      const start = contentStart(bytes, value);
      if ((null_empty_string && start === end) || null_value_pattern?.match(bytes, start, end)) return asNull;
    }
    for (const conversion of this.conversions) if (conversion.key.isAt(bytes, key)) return conversion.convert;
    return undefined;
  }

  /** @internal Parses lines of JSON by these rules, where they are simple enough. */
  jsonLines(): ParseLines | undefined {
    if (this.converts || !this.settings.estimate_current_event) return undefined;
    return jsonLinesToEntries(this.timeKey?.text, this.keepsTime, this.time.last);
  }

  /** The parser under the configured `timeout`. */
  timed(parser: Parser): Parser {
    return withTimeout(this.settings.timeout, this.context, parser);
  }
}
