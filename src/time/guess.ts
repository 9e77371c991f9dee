// Ruby's Time.parse: finds a clock time, then the first of the usual date layouts that fits what is left.
import { MONTH_NAMES } from "./calendar.js";
import * as F from "./fields.js";
import { readIso8601, type TimeReader } from "./strptime.js";
import { readZone } from "./zone-names.js";

/** Ruby's limit too. It also bounds the backtracking of the patterns below. */
const MAX_LENGTH = 128;

const MONTHS = MONTH_NAMES.map((name) => name.slice(0, 3).toLowerCase());
const MONTH = `(${MONTHS.join("|")})`;
const NUMBER = String.raw`('?-?\d+)`;
const MERIDIAN = String.raw`([ap])(?:m\b|\.m\.)`;
const ZONE = String.raw`((?:gmt|utc?)?[-+]\d+(?::\d+){0,2}|[a-z]+\b)`;

const pattern = (...parts: string[]): RegExp => new RegExp(parts.join(""), "i");

const WEEKDAY = /\b(?:sun|mon|tue|wed|thu|fri|sat)[^-/\d\s]*/i;
const CLOCK = pattern(
  String.raw`(\d+)(?:\s*:\s*(\d+)(?:\s*:\s*(\d+)(?:[.,](\d*))?)?|\s*h\b|(?=\s*[ap](?:m\b|\.m\.)))`,
  String.raw`(?:\s*${MERIDIAN})?(?:\s*${ZONE})?`,
);

type Part = string | undefined;
type Layout = [pattern: RegExp, read: (fields: F.TimeFields, ...parts: Part[]) => void];

function set(fields: F.TimeFields, field: number, part: Part): void {
  const digits = part && /-?\d+/.exec(part)?.[0];
  if (digits) fields.values[field] = Math.min(Math.max(Number(digits), -1e9), 1e9);
}

function setYear(fields: F.TimeFields, year: Part): void {
  set(fields, year && /^'?\d\d?$/.test(year) ? F.SHORT_YEAR : F.YEAR, year);
}

function setFraction(fields: F.TimeFields, digits: Part): void {
  set(fields, F.NANOS, digits?.slice(0, 9).padEnd(9, "0"));
}

function setZone(fields: F.TimeFields, zone: Part): void {
  if (zone) readZone(Buffer.from(zone), 0, zone.length, fields);
}

const monthNumber = (name: Part): string => String(MONTHS.indexOf(name?.toLowerCase() ?? "") + 1);
const looksLikeYear = (part: Part): boolean => part !== undefined && (part.length > 2 || part.startsWith("'"));

/** Takes three parts as year, month and day, unless their lengths show another order. */
function setDate(fields: F.TimeFields, ...parts: Part[]): void {
  let [year, month, day] = parts;
  if (year && month && !day) [year, month, day] = [undefined, year, month];
  if (!year && looksLikeYear(day)) [year, day] = [day, undefined];
  if (year && /\d\D/.test(year)) [year, day] = [day, /\d+/.exec(year)?.[0]];
  if (looksLikeYear(month)) [year, month, day] = [month, day, year];
  if (looksLikeYear(day)) [year, day] = [day, year];
  setYear(fields, year);
  set(fields, F.MONTH, month);
  set(fields, F.MONTH_DAY, day);
}

/** For each length of a run of digits: the digits of its year, and the field that follows in pairs. */
const PACKED: Record<number, [yearDigits: number, next: number]> = {
  2: [0, F.MONTH_DAY],
  3: [0, F.YEAR_DAY],
  4: [0, F.MONTH],
  5: [2, F.YEAR_DAY],
  6: [2, F.MONTH],
  7: [4, F.YEAR_DAY],
  8: [4, F.MONTH],
  10: [4, F.MONTH],
  12: [4, F.MONTH],
  14: [4, F.MONTH],
};

function setPairs(fields: F.TimeFields, first: number, digits: string): void {
  for (const [i, pair] of (digits.match(/\d\d/g) ?? []).entries()) set(fields, first + i, pair);
}

function setPacked(fields: F.TimeFields, date = "", clock = "", fraction?: string, zone?: string): void {
  if (!(date.length in PACKED)) return;
  const [yearDigits, next] = PACKED[date.length];
  setYear(fields, date.slice(0, yearDigits));
  if (next === F.YEAR_DAY) set(fields, next, date.slice(yearDigits));
  else setPairs(fields, next, date.slice(yearDigits));
  setPairs(fields, F.HOUR, clock);
  setFraction(fields, fraction);
  setZone(fields, zone);
}

const dayFirst: Layout[1] = (fields, day, month, year) => setDate(fields, year, monthNumber(month), day);
const monthFirst: Layout[1] = (fields, month, day, year) => setDate(fields, year, monthNumber(month), day);

const LAYOUTS: Layout[] = [
  [pattern(String.raw`('?\d+)[^-\d\s]*\s*${MONTH}[^-\d\s']*(?:\s*('?-?\d+(?:(?:st|nd|rd|th)\b)?))?`), dayFirst],
  [pattern(String.raw`\b${MONTH}[^-\d\s']*\s*('?\d+)[^-\d\s']*(?:\s*,?\s*${NUMBER})?`), monthFirst],
  [/('?[-+]?\d+)-(\d+)-('?-?\d+)/, setDate],
  [pattern(`${NUMBER}-${MONTH}[^-.]*-${NUMBER}`), dayFirst],
  [pattern(String.raw`\b${MONTH}[^-.]*-${NUMBER}(?:-${NUMBER})?`), monthFirst],
  [/('?-?\d+)\/\s*('?\d+)(?:\D\s*('?-?\d+))?/, setDate],
  [/('?-?\d+)\.\s*('?\d+)\.\s*('?-?\d+)/, setDate],
  [/\b(\d\d|\d{4})-(\d{3})\b/, (fields, year, day) => setPacked(fields, `${year}${day}`)],
  [/'(\d+)\b/, setYear],
  [pattern(String.raw`\b${MONTH}\S*`), monthFirst],
  [/(\d+)(?:st|nd|rd|th)\b/i, (fields, day) => set(fields, F.MONTH_DAY, day)],
  [/(\d{2,14})(?:\s*t?\s*(\d{2,6})?(?:[,.](\d*))?)?(?:\s*(z\b|[-+]\d{1,4}\b))?/i, setPacked],
];

/** Reads the clock time, if there is one, and returns the rest. */
function takeClock(text: string, fields: F.TimeFields): string {
  const match = CLOCK.exec(text);
  if (!match) return text;
  const [, hour, minute, second, fraction, meridian, zone] = match;
  set(fields, F.HOUR, hour);
  set(fields, F.MINUTE, minute);
  set(fields, F.SECOND, second);
  setFraction(fields, fraction);
  if (meridian) fields.values[F.MERIDIAN] = meridian.toLowerCase() === "p" ? 12 : 0;
  setZone(fields, zone);
  return text.replace(CLOCK, " ");
}

function takeDate(text: string, fields: F.TimeFields): string {
  for (const [layout, read] of LAYOUTS) {
    const match = layout.exec(text);
    if (!match) continue;
    read(fields, ...match.slice(1));
    return text.replace(layout, " ");
  }
  return text;
}

export const guessTime: TimeReader = (bytes, start, end, fields) => {
  // A short year is left to the layouts, which know its century.
  if (readIso8601(bytes, start, end, fields) >= 0 && fields.values[F.YEAR] >= 100) return end;
  if (end - start > MAX_LENGTH) return -1;
  fields.reset();
  const text = bytes.toString("latin1", start, end).replace(/[^-+',./:@a-z\d[\]]+/gi, " ");
  const lone = /^\s*(\d\d?)\s*$/.exec(takeDate(takeClock(text.replace(WEEKDAY, " "), fields), fields))?.[1];
  const hasHour = fields.values[F.HOUR] !== F.UNSET;
  const hasDay = fields.values[F.MONTH_DAY] !== F.UNSET;
  if (hasHour && !hasDay && Number(lone) >= 1 && Number(lone) <= 31) set(fields, F.MONTH_DAY, lone);
  if (hasDay && !hasHour && Number(lone) <= 24) set(fields, F.HOUR, lone);
  return fields.inRange() ? end : -1;
};
