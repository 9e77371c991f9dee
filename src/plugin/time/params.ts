// The time parameters that <parse>, <format>, <inject> and <extract> share.
import { paramType, type Values } from "../../config/declaration.js";
import { boolean, oneOf, string, strings } from "../../config/param-types.js";
import { resolveZone, UTC, type Zone } from "../../time/zone.js";
import type { Context } from "../context.js";

/** An offset such as `+09:00`, `UTC`, or a name such as `Asia/Tokyo`. */
export const zone = paramType<Zone>("string", resolveZone);

const TIME_TYPES = ["string", "unixtime", "float", "mixed"] as const;
export type TimeType = (typeof TIME_TYPES)[number];

export const isTimeType = (text: string): text is TimeType => TIME_TYPES.includes(text as TimeType);

export const zoneParams = {
  localtime: boolean({ default: true, doc: "Whether times are in the local zone, not in UTC." }),
  utc: boolean({ default: false, doc: "Whether times are in UTC; the opposite of `localtime`." }),
  timezone: zone({ optional: true, doc: "The zone of times, as `+09:00` or `Asia/Tokyo`; it overrides `utc`." }),
};

export interface TimeDefaults {
  readonly time_type?: TimeType;
  readonly time_format?: string;
}

export const timeParams = (defaults: TimeDefaults = {}) => ({
  time_type: oneOf(TIME_TYPES, {
    default: defaults.time_type ?? "string",
    doc: "Whether a time is text in `time_format`, whole seconds, seconds with a fraction, or any of several formats.",
  }),
  time_format: string({
    optional: true,
    default: defaults.time_format,
    doc: "The layout of a time as text, in strftime directives, or `%iso8601`.",
  }),
  time_format_fallbacks: strings({
    default: [],
    doc: "With `time_type mixed`, formats to read after `time_format`; `unixtime` and `float` count as formats.",
  }),
  ...zoneParams,
});

export type ZoneSettings = Values<typeof zoneParams>;
export type TimeSettings = Values<ReturnType<typeof timeParams>>;

export const zoneOf = ({ timezone, localtime, utc }: ZoneSettings): Zone =>
  timezone ?? (localtime && !utc ? resolveZone(undefined) : UTC);

/** Refuses or reports time parameters of a parser or formatter that do not go together. */
export function checkTimeSettings(settings: TimeSettings, context: Context): void {
  const { localtime, utc, time_type, time_format, time_format_fallbacks } = settings;
  if (context.given("localtime") && context.given("utc") && localtime === utc) {
    context.refuse("both of utc and localtime are specified, use only one of them", "utc");
  }
  if (time_type === "mixed" && time_format === undefined && time_format_fallbacks.length === 0) {
    context.refuse("time_type is mixed, which needs time_format or time_format_fallbacks", "time_type");
  }
  if (time_type !== "mixed" && time_format_fallbacks.length > 0) {
    context.advise('"time_format_fallbacks" has no effect without "time_type mixed"', "time_format_fallbacks");
  }
  if ((time_type === "float" || time_type === "unixtime") && context.given("time_format")) {
    context.advise(`"time_format" has no effect with "time_type ${time_type}"`, "time_format");
  }
}
