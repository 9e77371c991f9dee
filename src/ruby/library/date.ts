// Date and DateTime, in the proleptic Gregorian calendar.
import { DAY, DAY_NAMES, daysFromCivil, isoWeekOf, MONTH_NAMES, modulo } from "../../time/calendar.js";
import { instantOf } from "../../time/zone.js";
import { asDouble, asIndex, asText, given } from "../runtime/arguments.js";
import { divide, rational, subtract, truncate } from "../runtime/arithmetic.js";
import { type Method, RClass, type Val } from "../runtime/classes.js";
import { compare, freeze, iterating, toS } from "../runtime/dispatch.js";
import { ArgumentError, raise, WrongType } from "../runtime/errors.js";
import { isNumeric, type Num, type RProc, RString, str } from "../runtime/values.js";
import {
  asZone,
  BILLION,
  calendarMethods,
  clockMethods,
  DateClass,
  DateTimeClass,
  fractionFormat,
  LOCAL,
  Moment,
  TimeClass,
  zoneWithOffset,
} from "./moment.js";
import { parseMoment } from "./time.js";

const DateError = new RClass("Date::Error", ArgumentError);
const NO_OFFSET = zoneWithOffset(0);
const JULIAN_DAY_OF_EPOCH = 2440588;

const invalid = (): never => raise(DateError, "invalid date");
const dayNumber = (self: Moment): number => Math.floor((self.seconds + self.offset) / DAY);
const toDate = (self: Moment): Moment => new Moment(DateClass, dayNumber(self) * DAY, 0, NO_OFFSET);
const toDateTime = (self: Moment): Moment => self.as(DateTimeClass, zoneWithOffset(self.offset));
const convert = (type: RClass, moment: Moment): Moment => (type === DateClass ? toDate(moment) : toDateTime(moment));

const monthLength = (year: number, month: number): number =>
  month === 12 ? 31 : daysFromCivil(year, month + 1, 1) - daysFromCivil(year, month, 1);

/** Negative months and days count from the end. Undefined when there is no such day. */
function civilDays([yearValue, monthValue, dayValue]: Val[]): number | undefined {
  const fromEnd = (value: Val, count: number): number => asIndex(value, 1) + (asIndex(value, 1) < 0 ? count + 1 : 0);
  const [year, month] = [asIndex(yearValue), fromEnd(monthValue, 12)];
  const day = fromEnd(dayValue, monthLength(year, month));
  return month >= 1 && month <= 12 && day >= 1 && day <= monthLength(year, month)
    ? daysFromCivil(year, month, day)
    : undefined;
}

/** An offset is text such as "+09:00" or a fraction of a day. */
const offsetOf = (value: Val = 0): number =>
  value instanceof RString ? asZone(value).offsetAt(0) : Math.round(asDouble(value) * DAY);

function civil(type: RClass, args: Val[]): Moment {
  const [hour, minute, second, zone] = type === DateClass ? [] : args.slice(3);
  const offset = offsetOf(zone);
  const wall = (civilDays(args) ?? invalid()) * DAY + asIndex(hour, 0) * 3600 + asIndex(minute, 0) * 60;
  return new Moment(type, wall - offset, 0, zoneWithOffset(offset)).plus(asAmount(second ?? 0), 1);
}

/** Unlike Time, Date refuses a day that its month lacks. */
function parse(type: RClass, text: string, format?: string): Moment {
  const written = /(\d{4})[-/](\d\d?)[-/](\d\d?)/.exec(text);
  if (written && !format?.includes("%d-%m") && civilDays(written.slice(1).map(Number)) === undefined) invalid();
  return convert(type, parseMoment(text, format, NO_OFFSET) ?? invalid());
}

const asAmount = (value: Val): Num => (isNumeric(value) ? value : raise(WrongType, "expected numeric"));

const addDays = (self: Moment, days: Val, direction: number): Moment =>
  self.plus(self.type === DateClass ? truncate(asAmount(days)) : asAmount(days), direction * DAY);

function step(first: Moment, last: Val, days: number, block: RProc): Moment {
  for (let day = first; compare(day, last) * days <= 0; day = addDays(day, days, 1)) block.call(day);
  return first;
}

const addingMonths =
  (size: number): Method<Moment> =>
  (self, [count]) => {
    const from = self.civil;
    const months = from.year * 12 + from.month - 1 + size * asIndex(count, 1);
    const [year, month] = [Math.floor(months / 12), modulo(months, 12) + 1];
    return self.plus(daysFromCivil(year, month, Math.min(from.day, monthLength(year, month))) - dayNumber(self), DAY);
  };

const stamp = (self: Moment, [digits]: Val[]): string => self.format(`%FT%T${fractionFormat(digits)}%:z`);

/** Date's strftime has `%Q` for milliseconds, and writes `%Z` as an offset. */
const strftime = (self: Moment, format: string): string =>
  self.format(
    format.replace(/%[%QZ]/g, (directive) =>
      directive === "%Z"
        ? "%:z"
        : directive === "%Q"
          ? String(self.seconds * 1000 + Math.floor(self.nanos / 1e6))
          : directive,
    ),
  );

const names = (list: string[], length?: number): Val[] => list.map((name) => freeze(str(name.slice(0, length))));

DateClass.defineConstants({
  MONTHNAMES: freeze([null, ...names(MONTH_NAMES)]),
  ABBR_MONTHNAMES: freeze([null, ...names(MONTH_NAMES, 3)]),
  DAYNAMES: freeze(names(DAY_NAMES)),
  ABBR_DAYNAMES: freeze(names(DAY_NAMES, 3)),
})
  .defineStatic({
    "new civil": civil,
    today: () => toDate(Moment.now(TimeClass)),
    "parse iso8601 xmlschema rfc3339 rfc2822 httpdate": (type, [text]) => parse(type, asText(text)),
    strptime: (type, [text, format]) =>
      parse(type, asText(text), asText(format, type === DateClass ? "%F" : "%FT%T%z")),
    "valid_date? valid_civil?": (_, args) => civilDays(args) !== undefined,
    "leap?": (_, [year]) => monthLength(asIndex(year), 2) === 29,
  })
  .define<Moment>({
    ...calendarMethods,
    "+": (self, [days]) => addDays(self, days, 1),
    "-": (self, [other]) =>
      other instanceof Moment ? divide(subtract(self.exact, other.exact), DAY) : addDays(self, other, -1),
    "next_day succ next": (self, [days = 1]) => addDays(self, days, 1),
    prev_day: (self, [days = 1]) => addDays(self, days, -1),
    ">> next_month": addingMonths(1),
    "<< prev_month": addingMonths(-1),
    next_year: addingMonths(12),
    prev_year: addingMonths(-12),
    ...iterating<Moment>({
      upto: (self, [last], block) => step(self, given(last), 1, block),
      downto: (self, [last], block) => step(self, given(last), -1, block),
      step: (self, [last, days], block) => step(self, given(last), asIndex(days, 1), block),
    }),
    cwday: (self) => self.civil.weekday || 7,
    cweek: (self) => isoWeekOf(self.civil).week,
    cwyear: (self) => isoWeekOf(self.civil).year,
    jd: (self) => dayNumber(self) + JULIAN_DAY_OF_EPOCH,
    "leap?": (self) => monthLength(self.civil.year, 2) === 29,
    strftime: (self, [format]) => (format === undefined ? toS(self) : strftime(self, asText(format))),
    "to_s iso8601 xmlschema": (self) => self.format("%F"),
    inspect: (self) => `#<${self.type.name}: ${toS(self)}>`,
    rfc3339: stamp,
    "rfc2822 rfc822": (self) => self.format("%a, %-d %b %Y %T %z"),
    to_date: toDate,
    to_datetime: toDateTime,
    to_time: (self) => new Moment(TimeClass, instantOf(self.seconds, LOCAL), 0, LOCAL),
  });

DateTimeClass.defineStatic({ now: () => toDateTime(Moment.now(TimeClass)) }).define<Moment>({
  ...clockMethods,
  minute: clockMethods.min,
  second: clockMethods.sec,
  "sec_fraction second_fraction": (self) => rational(BigInt(self.nanos), BILLION),
  offset: (self) => rational(BigInt(self.offset), BigInt(DAY)),
  zone: (self) => self.format("%:z"),
  new_offset: (self, [offset]) => self.as(DateTimeClass, zoneWithOffset(offsetOf(offset))),
  "to_s iso8601 xmlschema": stamp,
  to_time: (self) => self.as(TimeClass),
});

TimeClass.define<Moment>({ to_date: toDate, to_datetime: toDateTime });
