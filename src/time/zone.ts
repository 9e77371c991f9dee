import { BoundedCache } from "../event/bounded-cache.js";
import { ConfigError } from "../log/errors.js";
import { DAY, daysFromCivil } from "./calendar.js";
import { readLocalNames } from "./local-names.js";

export interface Zone {
  /** Seconds east of Greenwich at an instant. */
  offsetAt(seconds: number): number;
  /** What `%Z` writes. As in Ruby, only UTC and the local zone have a name. */
  nameAt(seconds: number): string;
}

export const fixedZone = (offset: number, name = ""): Zone => ({ offsetAt: () => offset, nameAt: () => name });

export const UTC = fixedZone(0, "UTC");

/** A UTC day, in which the offset changes at most once. */
interface DayOffsets {
  readonly before: number;
  readonly change: number;
  readonly after: number;
}

const CACHED_DAYS = 1024;
/** The first and last day of years 2 to 9998; the offsets there serve for all times beyond. */
const FIRST_DAY = daysFromCivil(2, 1, 1);
const LAST_DAY = daysFromCivil(9998, 12, 31);

function measureDay(day: number, measure: (seconds: number) => number): DayOffsets {
  let low = day * DAY;
  let high = low + DAY;
  const before = measure(low);
  const after = measure(high);
  while (before !== after && high - low > 1) {
    const middle = Math.floor((low + high) / 2);
    if (measure(middle) === before) low = middle;
    else high = middle;
  }
  return { before, change: high, after };
}

/** Asking the runtime takes microseconds, so each day is measured once. */
function cachedOffsets(measure: (seconds: number) => number): Zone["offsetAt"] {
  const days = new BoundedCache(CACHED_DAYS, (day: number) => measureDay(day, measure));
  return (seconds) => {
    const { before, change, after } = days.get(Math.min(Math.max(Math.floor(seconds / DAY), FIRST_DAY), LAST_DAY));
    return seconds < change ? before : after;
  };
}

function localOffset(seconds: number): number {
  const date = new Date(seconds * 1000);
  const days = daysFromCivil(date.getFullYear(), date.getMonth() + 1, date.getDate());
  return days * DAY + date.getHours() * 3600 + date.getMinutes() * 60 + date.getSeconds() - seconds;
}

function localZone(): Zone {
  const offsetAt = cachedOffsets(localOffset);
  let names: Map<number, string> | undefined;
  return {
    offsetAt,
    nameAt(seconds) {
      names ??= readLocalNames();
      return names.get(offsetAt(seconds)) ?? "";
    },
  };
}

const offsetOf = (sign: string, hours = "0", minutes = "0", seconds = "0"): number =>
  (sign === "-" ? -1 : 1) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds)) || 0;

function regionZone(timeZone: string): Zone {
  const format = new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "longOffset" });
  const measure = (seconds: number): number => {
    const [, sign, ...parts] = /GMT(?:([-+])(\d+):(\d+)(?::(\d+))?)?/.exec(format.format(seconds * 1000)) ?? [];
    return offsetOf(sign, ...parts);
  };
  return { offsetAt: cachedOffsets(measure), nameAt: () => "" };
}

const LOCAL = localZone();
const regions = new BoundedCache(64, regionZone);

/** The zone that `+09:00`, `+0900`, `+09`, `UTC` or `Asia/Tokyo` names, if any. */
export function findZone(name: string): Zone | undefined {
  if (name === "UTC") return UTC;
  const numeric = /^([-+])([01]\d|2[0-3])(?::?([0-5]\d))?$/.exec(name);
  if (numeric) return fixedZone(offsetOf(numeric[1], numeric[2], numeric[3]));
  if (!/^[A-Z][\w-]*(\/[\w+-]+){1,2}$/i.test(name)) return undefined;
  try {
    return regions.get(name);
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

/** Like `findZone`, but without a name it is the local zone, and an unknown name is a ConfigError. */
export function resolveZone(name: string | undefined): Zone {
  const zone = name === undefined ? LOCAL : findZone(name);
  if (zone) return zone;
  throw new ConfigError(`Unsupported timezone '${name}': use an offset such as +09:00 or a name such as Asia/Tokyo`);
}

/**
 * The instant at which clocks in `zone` show the wall time `wall`. A time that they show twice is the
 * first of the two, and one that they skip is read with the offset before the change.
 */
export function instantOf(wall: number, zone: Zone): number {
  const earlier = zone.offsetAt(wall - DAY);
  if (zone.offsetAt(wall - earlier) === earlier) return wall - earlier;
  const later = zone.offsetAt(wall + DAY);
  return wall - (zone.offsetAt(wall - later) === later ? later : earlier);
}
