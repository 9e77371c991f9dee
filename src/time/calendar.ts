// The proleptic Gregorian calendar, in plain arithmetic so that no Date is made per event.

export const DAY = 86400;

// biome-ignore format: one row for each half year
export const MONTH_NAMES = [
  "January", "February", "March", "April", "May", "June",
  "July", "August", "September", "October", "November", "December",
];
export const DAY_NAMES = ["Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"];

/** What a clock and a calendar show. */
export interface Civil {
  readonly year: number;
  /** 1 to 12. */
  readonly month: number;
  readonly day: number;
  readonly hour: number;
  readonly minute: number;
  readonly second: number;
  /** 0 is Sunday. */
  readonly weekday: number;
  /** 1 to 366. */
  readonly yearDay: number;
}

export const modulo = (value: number, divisor: number): number => ((value % divisor) + divisor) % divisor;

/** Days since 1970-01-01. A day past the end of its month runs on into the next. */
export function daysFromCivil(year: number, month: number, day: number): number {
  // Counting years from March puts the leap day last.
  const years = month > 2 ? year : year - 1;
  const leapDays = Math.floor(years / 4) - Math.floor(years / 100) + Math.floor(years / 400);
  return years * 365 + leapDays + (((153 * (month > 2 ? month - 3 : month + 9) + 2) / 5) | 0) + day - 719469;
}

export const weekdayOf = (days: number): number => modulo(days + 4, 7);

/** The calendar fields of a wall time: seconds since the epoch plus a zone's offset. */
export function civilOf(wall: number): Civil {
  const days = Math.floor(wall / DAY);
  const clock = wall - days * DAY;
  let year = 1970 + Math.floor(days / 365.2425);
  if (daysFromCivil(year, 1, 1) > days) year--;
  else if (daysFromCivil(year + 1, 1, 1) <= days) year++;
  const yearDay = days - daysFromCivil(year, 1, 1) + 1;
  let month = Math.ceil(yearDay / 31);
  if (month < 12 && daysFromCivil(year, month + 1, 1) <= days) month++;
  return {
    year,
    month,
    day: days - daysFromCivil(year, month, 1) + 1,
    hour: Math.floor(clock / 3600),
    minute: Math.floor(clock / 60) % 60,
    second: clock % 60,
    weekday: weekdayOf(days),
    yearDay,
  };
}

/** The ISO 8601 week of a date, which is that of the Thursday nearest to it. */
export function isoWeekOf({ year, yearDay, weekday }: Civil): { year: number; week: number } {
  const thursday = civilOf(daysFromCivil(year, 1, yearDay + 4 - (weekday || 7)) * DAY);
  return { year: thursday.year, week: Math.ceil(thursday.yearDay / 7) };
}
