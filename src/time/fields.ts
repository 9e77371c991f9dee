import { type Civil, civilOf, DAY, daysFromCivil, modulo, weekdayOf } from "./calendar.js";
import { instantOf, type Zone } from "./zone.js";

/** Marks a field that the text did not give. It is a small integer, which keeps the fields unboxed. */
export const UNSET = -0x3fffffff;

/** Indexes into `TimeFields.values`. */
export const YEAR = 0;
export const MONTH = 1;
export const MONTH_DAY = 2;
export const HOUR = 3;
export const MINUTE = 4;
export const SECOND = 5;
export const NANOS = 6;
export const OFFSET = 7;
export const YEAR_DAY = 8;
export const CENTURY = 9;
export const SHORT_YEAR = 10;
/** 0 before noon and 12 after. */
export const MERIDIAN = 11;
export const WEEKDAY = 12;
export const ISO_YEAR = 13;
export const ISO_SHORT_YEAR = 14;
export const ISO_WEEK = 15;
export const SUNDAY_WEEK = 16;
export const MONDAY_WEEK = 17;
const FIELD_COUNT = 18;

/** Seconds that still fit MessagePack's integers. */
export const MAX_SECONDS = 9e18;

const fullYear = (short: number): number => short + (short >= 69 ? 1900 : 2000);

let lastWall = Number.NaN;
let lastCivil: Civil;

function wallClock(offset: number, zone: Zone): Civil {
  const now = Math.floor(Date.now() / 1000);
  const wall = now + (offset === UNSET ? zone.offsetAt(now) : offset);
  if (wall !== lastWall) lastCivil = civilOf(wall);
  lastWall = wall;
  return lastCivil;
}

const or = (value: number, fallback: number): number => (value === UNSET ? fallback : value);

/** What a text said about a time, and the instant that follows from it. One is reused for many texts. */
export class TimeFields {
  readonly values = new Int32Array(FIELD_COUNT);
  /** Set by `%s` and `%Q`; NaN otherwise. */
  epoch = Number.NaN;
  /** Whether the text named UTC itself, as `Z` does and `+00:00` does not. */
  utc = false;
  /** Where the digits of the fraction were found; an empty span if there were none. */
  fractionStart = 0;
  fractionEnd = 0;
  /** The result of `resolve`. */
  seconds = 0;
  nanos = 0;

  reset(): void {
    const { values } = this;
    for (let i = 0; i < FIELD_COUNT; i++) values[i] = UNSET;
    this.epoch = Number.NaN;
    this.utc = false;
    this.fractionEnd = this.fractionStart;
  }

  /** Sets nanoseconds that are not simply the digits of a fraction. */
  setNanos(nanos: number): void {
    this.values[NANOS] = nanos;
    this.fractionEnd = this.fractionStart;
  }

  /** Sets `seconds` and `nanos`. `zone` applies if the text had none. False when the fields make no time. */
  resolve(zone: Zone): boolean {
    const { values } = this;
    this.nanos = or(values[NANOS], 0);
    if (!Number.isNaN(this.epoch)) {
      this.seconds = this.epoch;
      return Math.abs(this.epoch) < MAX_SECONDS;
    }
    if (values[MERIDIAN] !== UNSET && values[HOUR] !== UNSET) values[HOUR] = (values[HOUR] % 12) + values[MERIDIAN];
    const dated = values[YEAR] !== UNSET && values[MONTH_DAY] !== UNSET && values[YEAR_DAY] === UNSET;
    if (!dated && !this.completeDate(zone)) return false;
    const clock = or(values[HOUR], 0) * 3600 + or(values[MINUTE], 0) * 60 + or(values[SECOND], 0);
    if (clock > DAY) return false;
    const wall = daysFromCivil(values[YEAR], or(values[MONTH], 1), or(values[MONTH_DAY], 1)) * DAY + clock;
    this.seconds = values[OFFSET] === UNSET ? instantOf(wall, zone) : wall - values[OFFSET];
    return true;
  }

  /** Whether the fields are within their ranges, for readers that do not check as they go. */
  inRange(): boolean {
    const within = (field: number, low: number, high: number): boolean =>
      or(this.values[field], low) >= low && or(this.values[field], low) <= high;
    const date = within(MONTH, 1, 12) && within(MONTH_DAY, 1, 31) && within(YEAR_DAY, 1, 366);
    return date && within(HOUR, 0, 24) && within(MINUTE, 0, 59) && within(SECOND, 0, 60);
  }

  private completeDate(zone: Zone): boolean {
    const { values } = this;
    if (values[SHORT_YEAR] !== UNSET) values[YEAR] = this.inCentury(values[SHORT_YEAR]);
    if (values[ISO_SHORT_YEAR] !== UNSET) values[ISO_YEAR] = this.inCentury(values[ISO_SHORT_YEAR]);
    if (values[MONTH] === UNSET || values[MONTH_DAY] === UNSET) this.dateFromWeek(zone);
    values[YEAR] = or(values[YEAR], values[ISO_YEAR]);
    if (values[YEAR_DAY] === UNSET) return values[YEAR] !== UNSET || this.completeFromNow(zone);
    if (values[YEAR] === UNSET) values[YEAR] = wallClock(values[OFFSET], zone).year;
    values[MONTH] = 1;
    values[MONTH_DAY] = values[YEAR_DAY];
    return daysFromCivil(values[YEAR], 1, values[YEAR_DAY]) < daysFromCivil(values[YEAR] + 1, 1, 1);
  }

  private inCentury(short: number): number {
    return this.values[CENTURY] === UNSET ? fullYear(short) : this.values[CENTURY] * 100 + short;
  }

  private dateFromWeek(zone: Zone): void {
    const { values } = this;
    const iso = values[ISO_WEEK] !== UNSET || values[ISO_YEAR] !== UNSET;
    const firstWeekday = values[SUNDAY_WEEK] === UNSET || iso ? 1 : 0;
    const week = iso ? or(values[ISO_WEEK], 1) : or(values[SUNDAY_WEEK], values[MONDAY_WEEK]);
    if (week === UNSET) return;
    const year = or(values[ISO_YEAR], or(values[YEAR], wallClock(values[OFFSET], zone).year));
    // Week 1 is the one with January 4 in ISO 8601, and else the first whole one, which has January 7.
    const anchor = iso ? 4 : 7;
    const firstDay = anchor - modulo(weekdayOf(daysFromCivil(year, 1, anchor)) - firstWeekday, 7);
    values[YEAR] = year;
    values[MONTH] = 1;
    values[MONTH_DAY] = firstDay + (week - 1) * 7 + modulo(or(values[WEEKDAY], firstWeekday) - firstWeekday, 7);
  }

  /** Fields above the largest one given come from the clock. */
  private completeFromNow(zone: Zone): boolean {
    const { values } = this;
    const now = wallClock(values[OFFSET], zone);
    // A December line that is read in January is from the year before, not from the future.
    values[YEAR] = values[MONTH] === 12 && now.month === 1 ? now.year - 1 : now.year;
    if (values[MONTH] !== UNSET) return true;
    for (const [i, value] of [now.month, now.day, now.hour, now.minute, now.second].entries()) {
      if (values[MONTH + i] !== UNSET) return true;
      values[MONTH + i] = value;
    }
    return values[NANOS] !== UNSET;
  }
}
