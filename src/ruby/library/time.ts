// Time, and Fluent::EventTime.
import { DAY, daysFromCivil, MONTH_NAMES } from "../../time/calendar.js";
import { parseTime } from "../../time/parse.js";
import { instantOf, UTC, type Zone } from "../../time/zone.js";
import { asIndex, asName, asText, given, isAbsent, option, positional } from "../runtime/arguments.js";
import { add, divide, rational, subtract, toRational } from "../runtime/arithmetic.js";
import { EventTimeClass, IntegerClass, type Method, Numeric, RClass, type Val } from "../runtime/classes.js";
import { inspect, mutating, send } from "../runtime/dispatch.js";
import { ArgumentError, kindOf, raise, WrongType } from "../runtime/errors.js";
import { float, isNumeric, type Num, REventTime, RString, strOrNil } from "../runtime/values.js";
import { strictInteger } from "./conversions.js";
import {
  asZone,
  BILLION,
  calendarMethods,
  clockMethods,
  fractionFormat,
  LOCAL,
  Moment,
  nanosToSeconds,
  TimeClass,
  zoneWithOffset,
} from "./moment.js";
import "./numeric.js";

const timeOf = ({ seconds, nanos }: REventTime): Moment => new Moment(TimeClass, seconds, nanos, LOCAL);

const UNITS = new Map([
  ["millisecond", 1e3],
  ["usec", 1e6],
  ["microsecond", 1e6],
  ["nsec", 1e9],
  ["nanosecond", 1e9],
]);

function exactNumber(value: Val): Num {
  if (isNumeric(value)) return value;
  if (value instanceof REventTime) return timeOf(value).exact;
  return raise(WrongType, `can't convert ${kindOf(given(value))} into an exact number`);
}

function at(args: Val[]): Moment {
  const [value, fraction, unit] = positional(args);
  const zone = option(args, "in");
  if (value instanceof Moment) return value.as(TimeClass, isAbsent(zone) ? value.zone : asZone(zone));
  if (fraction === undefined) return Moment.at(TimeClass, exactNumber(value), asZone(zone));
  const perSecond =
    UNITS.get(unit === undefined ? "usec" : asName(unit)) ?? raise(ArgumentError, `unexpected unit: ${asName(unit)}`);
  return Moment.at(
    TimeClass,
    add(toRational(exactNumber(value)), divide(toRational(exactNumber(fraction)), perSecond)),
    asZone(zone),
  );
}

function calendarField(value: Val | undefined, least: number, most: number): number {
  const number = isAbsent(value) ? least : asIndex(value instanceof RString ? strictInteger(value, 10) : value);
  return number >= least && number <= most ? number : raise(ArgumentError, "argument out of range");
}

function fromFields([year, month, day, hour, minute, second]: Val[], zone: Zone, micros: Val = 0): Moment {
  const named =
    month instanceof RString &&
    MONTH_NAMES.findIndex((name) => name.slice(0, 3).toLowerCase() === month.text.toLowerCase()) + 1;
  const days = daysFromCivil(
    calendarField(given(year), -200_000, 200_000),
    calendarField(named || month, 1, 12),
    calendarField(day, 1, 31),
  );
  const whole = calendarField(second, 0, 60);
  const wall = days * DAY + calendarField(hour, 0, 24) * 3600 + calendarField(minute, 0, 59) * 60 + whole;
  const fraction = add(
    isNumeric(second) ? subtract(toRational(second), whole) : 0,
    divide(toRational(exactNumber(micros)), 1e6),
  );
  return Moment.at(TimeClass, add(instantOf(wall, zone), fraction), zone);
}

export function parseMoment(text: string, format?: string, assumed?: Zone): Moment | undefined {
  const parsed = parseTime(text, format, assumed);
  if (!parsed) return undefined;
  const { seconds, nanos, zone } = parsed;
  return new Moment(
    TimeClass,
    seconds,
    nanos,
    zone === UTC || zone === LOCAL ? zone : zoneWithOffset(zone.offsetAt(seconds)),
  );
}

const parsing =
  (complaint: string, format?: string): Method =>
  (_, [text]) =>
    parseMoment(asText(text), format) ?? raise(ArgumentError, `${complaint} ${inspect(text)}`);

const rounding =
  (name: string): Method<Moment> =>
  (self, [digits]) =>
    Moment.at(TimeClass, send(self.exact, name, [digits ?? 0]) as Num, self.zone);

const zoneFormat = (self: Moment): string => (self.zone === UTC ? "UTC" : "%z");

function isSummerTime({ zone, offset, civil }: Moment): boolean {
  return offset > Math.min(...[1, 7].map((month) => zone.offsetAt(daysFromCivil(civil.year, month, 1) * DAY)));
}

TimeClass.defineStatic({
  now: (_, args) => Moment.now(TimeClass, asZone(option(args, "in"))),
  at: (_, args) => at(args),
  new(_, args) {
    const fields = positional(args);
    const zone = asZone(option(args, "in") ?? fields[6]);
    return fields.length === 0 ? Moment.now(TimeClass, zone) : fromFields(fields, zone);
  },
  "utc gm": (_, args) => fromFields(args, UTC, args[6]),
  "local mktime": (_, args) => fromFields(args, LOCAL, args[6]),
  "parse rfc2822 rfc822 httpdate": parsing("no time information in"),
  "iso8601 xmlschema": parsing("invalid xmlschema format:", "%iso8601"),
  strptime: (_, [text, format]) =>
    parseMoment(asText(text), asText(format)) ??
    raise(ArgumentError, `invalid date or strptime format - \`${asText(text)}' \`${asText(format)}'`),
}).define<Moment>({
  ...calendarMethods,
  ...clockMethods,
  "to_i tv_sec": (self) => self.seconds,
  to_f: (self) => float(nanosToSeconds(self.totalNanos)),
  to_r: (self) => self.exact,
  "nsec tv_nsec": (self) => self.nanos,
  "usec tv_usec": (self) => Math.floor(self.nanos / 1000),
  subsec: (self) => self.nanos && rational(BigInt(self.nanos), BILLION),
  zone: (self) => strOrNil(self.zone.nameAt(self.seconds) || null),
  "utc_offset gmt_offset gmtoff": (self) => self.offset,
  "utc? gmt?": (self) => self.zone === UTC,
  "dst? isdst": isSummerTime,
  "getutc getgm": (self) => self.as(TimeClass, UTC),
  getlocal: (self, [zone]) => self.as(TimeClass, asZone(zone)),
  to_time: (self) => self,
  "+": (self, [seconds]) => self.plus(exactNumber(seconds), 1),
  "-": (self, [other]) =>
    other instanceof Moment
      ? float(nanosToSeconds(self.totalNanos - other.totalNanos))
      : self.plus(exactNumber(other), -1),
  round: rounding("round"),
  floor: rounding("floor"),
  ceil: rounding("ceil"),
  strftime: (self, [format]) => self.format(asText(format)),
  to_s: (self) => self.format(`%F %T ${zoneFormat(self)}`),
  inspect: (self) => self.format(`%F %T.%N ${zoneFormat(self)}`).replace(/\.?0*( \S+)$/, "$1"),
  "iso8601 xmlschema": (self, [digits]) =>
    self.format(`%FT%T${fractionFormat(digits)}${self.zone === UTC ? "Z" : "%:z"}`),
  "rfc2822 rfc822": (self) => self.format(`%a, %d %b %Y %T ${self.zone === UTC ? "-0000" : "%z"}`),
  to_a: (self) => "sec min hour day month year wday yday isdst zone".split(" ").map((name) => send(self, name)),
  ...mutating<Moment>({
    "utc gmtime": (self) => Object.assign(self, { zone: UTC }),
    localtime: (self, [zone]) => Object.assign(self, { zone: asZone(zone) }),
  }),
});

const eventTime = ({ seconds, nanos }: Moment): REventTime => new REventTime(seconds, nanos);

// An EventTime passes what it does not know to its whole seconds, so numeric.js must be loaded by now.
for (const name of [IntegerClass, Numeric].flatMap((type) => [...type.methods.keys()])) {
  EventTimeClass.define<REventTime>({ [name]: (self, args, block) => send(self.seconds, name, args, block) });
}
EventTimeClass.defineStatic({
  now: () => eventTime(Moment.now(TimeClass)),
  new: (_, [seconds, nanos]) => eventTime(new Moment(TimeClass, asIndex(seconds), asIndex(nanos, 0), LOCAL)),
  from_time: (_, args) => eventTime(at(args)),
  parse: (_, args) => eventTime(send(TimeClass, "parse", args) as Moment),
}).define<REventTime>({
  sec: (self) => self.seconds,
  nsec: (self) => self.nanos,
  to_f: (self) => float(self.seconds + self.nanos / 1e9),
  to_r: (self) => timeOf(self).exact,
  to_time: (self) => timeOf(self),
  "==": (self, args) => send(self.seconds, "==", args),
  inspect: (self) => timeOf(self).format("%F %T.%N %z"),
});

new RClass("Fluent::Engine").defineStatic({ now: () => eventTime(Moment.now(TimeClass)) });
