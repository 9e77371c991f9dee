// What each directive of Ruby's Time#strftime writes, with its flags and width.
import { type Civil, DAY_NAMES, isoWeekOf, MONTH_NAMES, modulo } from "./calendar.js";
import { UTC, type Zone } from "./zone.js";

/** One second in one zone. */
export interface Moment {
  readonly seconds: number;
  readonly zone: Zone;
  readonly offset: number;
  readonly civil: Civil;
}

export interface Style {
  /** Any of `-`, `^` and `#`. */
  readonly flags: string;
  readonly padding: " " | "0" | undefined;
  /** 0 when there is none. */
  readonly width: number;
  readonly colons: number;
}

export type Render = (moment: Moment) => string;

/** Directives that stand for several others, in formatting and in parsing. */
export const COMPOSITES: Readonly<Record<string, string>> = {
  c: "%a %b %e %H:%M:%S %Y",
  D: "%m/%d/%y",
  F: "%Y-%m-%d",
  R: "%H:%M",
  r: "%I:%M:%S %p",
  T: "%H:%M:%S",
  v: "%e-%^b-%Y",
  X: "%H:%M:%S",
  x: "%m/%d/%y",
};

const twelveHour = (hour: number): number => hour % 12 || 12;
const weekFrom = (first: number, { yearDay, weekday }: Civil): number =>
  Math.floor((yearDay + 6 - modulo(weekday - first, 7)) / 7);

const NUMBERS: Record<string, [width: number, padding: string, value: (civil: Civil, moment: Moment) => number]> = {
  C: [2, "0", ({ year }) => Math.floor(year / 100)],
  d: [2, "0", ({ day }) => day],
  e: [2, " ", ({ day }) => day],
  G: [4, "0", (civil) => isoWeekOf(civil).year],
  g: [2, "0", (civil) => modulo(isoWeekOf(civil).year, 100)],
  H: [2, "0", ({ hour }) => hour],
  I: [2, "0", ({ hour }) => twelveHour(hour)],
  j: [3, "0", ({ yearDay }) => yearDay],
  k: [2, " ", ({ hour }) => hour],
  l: [2, " ", ({ hour }) => twelveHour(hour)],
  M: [2, "0", ({ minute }) => minute],
  m: [2, "0", ({ month }) => month],
  S: [2, "0", ({ second }) => second],
  s: [1, "0", (_, { seconds }) => seconds],
  U: [2, "0", (civil) => weekFrom(0, civil)],
  u: [1, "0", ({ weekday }) => weekday || 7],
  V: [2, "0", (civil) => isoWeekOf(civil).week],
  W: [2, "0", (civil) => weekFrom(1, civil)],
  w: [1, "0", ({ weekday }) => weekday],
  Y: [4, "0", ({ year }) => year],
  y: [2, "0", ({ year }) => modulo(year, 100)],
};

const shortMonth: Render = ({ civil }) => MONTH_NAMES[civil.month - 1].slice(0, 3);

const WORDS: Record<string, Render> = {
  A: ({ civil }) => DAY_NAMES[civil.weekday],
  a: ({ civil }) => DAY_NAMES[civil.weekday].slice(0, 3),
  B: ({ civil }) => MONTH_NAMES[civil.month - 1],
  b: shortMonth,
  h: shortMonth,
  n: () => "\n",
  P: ({ civil }) => (civil.hour < 12 ? "am" : "pm"),
  p: ({ civil }) => (civil.hour < 12 ? "AM" : "PM"),
  t: () => "\t",
  Z: ({ zone, seconds }) => zone.nameAt(seconds),
  "%": () => "%",
};

function renderNumber(letter: string, style: Style): Render {
  const [usualWidth, usualPadding, read] = NUMBERS[letter];
  const padding = style.padding ?? usualPadding;
  const width = style.flags.includes("-") ? 1 : style.width || usualWidth;
  // The sign of a year comes on top of its usual four digits.
  const signedWidth = width === 4 && style.width === 0 ? 5 : width;
  return (moment) => {
    const value = read(moment.civil, moment);
    if (value >= 0) return String(value).padStart(width, padding);
    return padding === "0" ? `-${String(-value).padStart(signedWidth - 1, "0")}` : String(value).padStart(signedWidth);
  };
}

function renderWord(letter: string, { flags, width, padding }: Style): Render {
  const read = WORDS[letter];
  const lower = flags.includes("#") && (letter === "p" || letter === "Z");
  const upper = flags.includes("#") || flags.includes("^");
  return (moment) => {
    const word = read(moment);
    const cased = lower ? word.toLowerCase() : upper ? word.toUpperCase() : word;
    return word === "" || flags.includes("-") ? cased : cased.padStart(width, padding);
  };
}

const twoDigits = (value: number): string => String(value).padStart(2, "0");

function renderOffset({ flags, width, padding, colons }: Style): Render {
  return ({ offset, zone }) => {
    const sign = offset < 0 || (zone === UTC && flags.includes("-")) ? "-" : "+";
    const size = Math.abs(offset);
    const shown = colons < 3 ? Math.max(colons, 1) : size % 60 ? 2 : size % 3600 ? 1 : 0;
    const rest = [Math.floor(size / 60) % 60, size % 60]
      .slice(0, shown)
      .map((part) => (colons ? ":" : "") + twoDigits(part))
      .join("");
    const hours = String(Math.floor(size / 3600));
    const room = Math.max(width - rest.length, 3);
    return (padding === " " ? (sign + hours).padStart(room) : sign + hours.padStart(room - 1, "0")) + rest;
  };
}

/** How a directive other than a composite or a fraction is written; undefined when Ruby has no such one. */
export function renderDirective(letter: string, style: Style): Render | undefined {
  if (letter === "z") return renderOffset(style);
  if (letter in NUMBERS) return renderNumber(letter, style);
  return letter in WORDS ? renderWord(letter, style) : undefined;
}
