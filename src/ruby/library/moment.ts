// What Time, Date and DateTime share: an instant in a zone, and its calendar fields.
import { BoundedCache } from "../../event/bounded-cache.js";
import { type Civil, civilOf, DAY_NAMES } from "../../time/calendar.js";
import { compileStrftime } from "../../time/strftime.js";
import { findZone, fixedZone, resolveZone, UTC, type Zone } from "../../time/zone.js";
import { asIndex } from "../runtime/arguments.js";
import { add, floorDivide, multiply, rational, toRational } from "../runtime/arithmetic.js";
import { reserve } from "../runtime/budget.js";
import { Comparable, ObjectClass, RClass, RObject, type Table, type Val } from "../runtime/classes.js";
import { inspect } from "../runtime/dispatch.js";
import { ArgumentError, OutOfRange, raise } from "../runtime/errors.js";
import { type Num, type RRational, RString } from "../runtime/values.js";

export const TimeClass = new RClass("Time", Comparable, ObjectClass);
export const DateClass = new RClass("Date", Comparable, ObjectClass);
export const DateTimeClass = new RClass("DateTime", DateClass);

export const LOCAL = resolveZone(undefined);
export const BILLION = 1_000_000_000n;
/** About 250,000 years either way, within which the zone database answers. */
const FARTHEST_SECONDS = 8e12;

/** Ruby rounds twice on the way to a Float, which shows in `(time.to_f * 1000).to_i`. */
export const nanosToSeconds = (nanos: bigint): number =>
  nanos % BILLION === 0n ? Number(nanos / BILLION) : Number(nanos) / 1e9;

/** A Date is its midnight in a zone without offset. */
export class Moment extends RObject {
  constructor(
    readonly type: RClass,
    readonly seconds: number,
    readonly nanos: number,
    public zone: Zone,
  ) {
    super();
    if (!(Math.abs(seconds) <= FARTHEST_SECONDS)) raise(OutOfRange, "the time is out of range");
  }

  /** What is finer than a nanosecond is cut off. */
  static at(type: RClass, seconds: Num, zone: Zone): Moment {
    if (typeof seconds === "number") return new Moment(type, seconds, 0, zone);
    const { top, bottom } = toRational(seconds);
    const whole = floorDivide(top, bottom);
    return new Moment(type, Number(whole), Number(((top - whole * bottom) * BILLION) / bottom), zone);
  }

  static now(type: RClass, zone = LOCAL): Moment {
    const now = Date.now();
    return new Moment(type, Math.floor(now / 1000), (now % 1000) * 1e6, zone);
  }

  get offset(): number {
    return this.zone.offsetAt(this.seconds);
  }

  get civil(): Civil {
    return civilOf(this.seconds + this.offset);
  }

  get totalNanos(): bigint {
    return BigInt(this.seconds) * BILLION + BigInt(this.nanos);
  }

  get exact(): RRational {
    return rational(this.totalNanos, BILLION);
  }

  as(type: RClass, zone = this.zone): Moment {
    return new Moment(type, this.seconds, this.nanos, zone);
  }

  /** Moves by `amount` times `unit` seconds. */
  plus(amount: Num, unit: number): Moment {
    if (typeof amount === "number") return new Moment(this.type, this.seconds + amount * unit, this.nanos, this.zone);
    return Moment.at(this.type, add(this.exact, multiply(toRational(amount), unit)), this.zone);
  }

  format(template: string): string {
    return formatters.get(this.zone).get(template).text(this.seconds, this.nanos);
  }
}

function compileChecked(template: string, zone: Zone): ReturnType<typeof compileStrftime> {
  reserve(Array.from(template.matchAll(/%[-^#_:]*(\d*)/g)).reduce((sum, [, width]) => sum + 64 + Number(width), 0));
  return compileStrftime(template, zone);
}

const formatters = new BoundedCache(
  32,
  (zone: Zone) => new BoundedCache(64, (template: string) => compileChecked(template, zone)),
);

const offsetZones = new BoundedCache(128, (offset: number) => fixedZone(offset));

export const zoneWithOffset = (offset: number): Zone => offsetZones.get(offset);

/** The zone of an argument such as `"+09:00"`, `"UTC"` or a number of seconds. */
export function asZone(value: Val | undefined): Zone {
  if (value === undefined || value === null) return LOCAL;
  if (!(value instanceof RString))
    return Math.abs(asIndex(value)) < 86400
      ? zoneWithOffset(asIndex(value))
      : raise(ArgumentError, "utc_offset out of range");
  if (/^(UTC|Z|-00:00)$/.test(value.text)) return UTC;
  const numeric = /^[-+]/.test(value.text) && findZone(value.text);
  return numeric
    ? zoneWithOffset(numeric.offsetAt(0))
    : raise(ArgumentError, `"+HH:MM", "-HH:MM" or "UTC" expected for utc_offset: ${inspect(value)}`);
}

export const fractionFormat = (digits: Val | undefined): string =>
  asIndex(digits, 0) > 0 ? `.%${asIndex(digits)}N` : "";

export const calendarMethods: Table<Moment> = {
  year: (self) => self.civil.year,
  "month mon": (self) => self.civil.month,
  "day mday": (self) => self.civil.day,
  wday: (self) => self.civil.weekday,
  yday: (self) => self.civil.yearDay,
  "dup clone": (self) => self.as(self.type),
  "ctime asctime": (self) => self.format("%c"),
  httpdate: (self) => self.as(self.type, UTC).format("%a, %d %b %Y %T GMT"),
  "<=>"(self, [other]) {
    if (!(other instanceof Moment) || (self.type === TimeClass) !== (other.type === TimeClass)) return null;
    return Math.sign(self.seconds - other.seconds || self.nanos - other.nanos);
  },
  ...Object.fromEntries(
    DAY_NAMES.map((name, day) => [`${name.toLowerCase()}?`, (self: Moment) => self.civil.weekday === day]),
  ),
};

export const clockMethods: Table<Moment> = {
  hour: (self) => self.civil.hour,
  min: (self) => self.civil.minute,
  sec: (self) => self.civil.second,
};
