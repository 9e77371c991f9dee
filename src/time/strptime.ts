// Ruby's Time.strptime on bytes. A format becomes a list of steps once; reading a time makes no string.
import { encodeText } from "../event/codec/utf8.js";
import { DAY_NAMES, MONTH_NAMES, modulo } from "./calendar.js";
import * as F from "./fields.js";
import { COMPOSITES } from "./strftime-directives.js";
import { isDigit, readZone } from "./zone-names.js";

/** Fills `fields` from the start of a span and returns where the time ends, or -1. */
export type TimeReader = (bytes: Buffer, start: number, end: number, fields: F.TimeFields) => number;

const LITERAL = 0;
const NUMBER = 1;
const SPACE = 2;
const FRACTION = 3;
const ZONE = 4;
const SIGNED = 5;
const NAME = 6;
const EPOCH = 7;

/** All steps have one shape, so that the loop over them stays monomorphic. */
class Step {
  constructor(
    readonly kind: number,
    /** The index of the field to set; the byte of a literal; the units in a second of an epoch. */
    readonly target = 0,
    /** The most digits to take when another number follows at once. */
    public digits = 0,
    readonly low = 0,
    readonly high = 0,
    readonly names: readonly Name[] = [],
  ) {}
}

interface Name {
  readonly text: Buffer;
  readonly value: number;
}

const nameOf = (text: string, value: number): Name => ({ text: Buffer.from(text.toLowerCase()), value });
const longAndShort = (names: string[], first: number): Name[] =>
  names.flatMap((name, i) => [nameOf(name, first + i), nameOf(name.slice(0, 3), first + i)]);

const MONTHS = longAndShort(MONTH_NAMES, 1);
const WEEKDAYS = longAndShort(DAY_NAMES, 0);
const MERIDIANS = [nameOf("am", 0), nameOf("pm", 12), nameOf("a.m.", 0), nameOf("p.m.", 12)];

const DIRECTIVES: [letters: string, ...step: ConstructorParameters<typeof Step>][] = [
  ["Aa", NAME, F.WEEKDAY, 0, 0, 0, WEEKDAYS],
  ["Bbh", NAME, F.MONTH, 0, 0, 0, MONTHS],
  ["Pp", NAME, F.MERIDIAN, 0, 0, 0, MERIDIANS],
  ["C", NUMBER, F.CENTURY, 2, 0, 99],
  ["de", NUMBER, F.MONTH_DAY, 2, 1, 31],
  ["g", NUMBER, F.ISO_SHORT_YEAR, 2, 0, 99],
  ["Hk", NUMBER, F.HOUR, 2, 0, 24],
  ["Il", NUMBER, F.HOUR, 2, 1, 12],
  ["j", NUMBER, F.YEAR_DAY, 3, 1, 366],
  ["M", NUMBER, F.MINUTE, 2, 0, 59],
  ["m", NUMBER, F.MONTH, 2, 1, 12],
  ["S", NUMBER, F.SECOND, 2, 0, 60],
  ["U", NUMBER, F.SUNDAY_WEEK, 2, 0, 53],
  ["u", NUMBER, F.WEEKDAY, 1, 1, 7],
  ["V", NUMBER, F.ISO_WEEK, 2, 1, 53],
  ["W", NUMBER, F.MONDAY_WEEK, 2, 0, 53],
  ["w", NUMBER, F.WEEKDAY, 1, 0, 6],
  ["y", NUMBER, F.SHORT_YEAR, 2, 0, 99],
  ["G", SIGNED, F.ISO_YEAR, 4],
  ["Y", SIGNED, F.YEAR, 4],
  ["L", FRACTION, F.NANOS, 3],
  ["N", FRACTION, F.NANOS, 9],
  ["s", EPOCH, 1, 10],
  ["Q", EPOCH, 1000, 13],
  ["Zz", ZONE],
  ["nt", SPACE],
  ["%", LITERAL, 0x25],
];

const TOKEN = /%[-0^#_]*(\d{0,4})(?::{1,3}(?=z)|E(?=[cCxXyY])|O(?=[deHImMSuUVwWy]))?([A-Za-z%+])|[\s\S][^%]*/g;

const isSpace = (byte: number): boolean => byte === 0x20 || (byte >= 0x09 && byte <= 0x0d);

function stepsOf(format: string): Step[] {
  return [...format.matchAll(TOKEN)].flatMap(([source, width, letter]) => {
    if (letter === "+") return stepsOf("%a %b %e %H:%M:%S %Z %Y");
    if (letter in COMPOSITES) return stepsOf(COMPOSITES[letter]);
    const directive = letter && DIRECTIVES.find(([letters]) => letters.includes(letter));
    if (!directive) return Array.from(encodeText(source), (byte) => new Step(isSpace(byte) ? SPACE : LITERAL, byte));
    const [, ...definition] = directive;
    const step = new Step(...definition);
    if (width && step.digits > 0) step.digits = Number(width);
    return [step];
  });
}

const ANY_LENGTH = 0x3fff;

/** A year, fraction or epoch takes all the digits there are, unless the format goes on with a number. */
function liftLimits(steps: Step[]): Step[] {
  for (const [i, step] of steps.entries()) {
    const next = steps.at(i + 1);
    const numberFollows = next && (next.digits > 0 || (next.kind === LITERAL && isDigit(next.target)));
    if (step.digits > 0 && step.kind !== NUMBER && !numberFollows) step.digits = ANY_LENGTH;
  }
  return steps;
}

function readNumber(step: Step, bytes: Buffer, start: number, end: number, fields: F.TimeFields): number {
  const limit = Math.min(end, start + step.digits);
  let at = start;
  if (bytes[at] === 0x20 && (step.target === F.MONTH_DAY || step.target === F.HOUR)) at++;
  const first = at;
  let value = 0;
  for (; at < limit && isDigit(bytes[at]); at++) value = value * 10 + bytes[at] - 0x30;
  if (at === first || value < step.low || value > step.high) return -1;
  fields.values[step.target] = value;
  return at;
}

const MAX_YEAR = 99_999_999;

function readSigned(step: Step, bytes: Buffer, start: number, end: number, fields: F.TimeFields): number {
  const negative = bytes[start] === 0x2d;
  const first = negative || bytes[start] === 0x2b ? start + 1 : start;
  const limit = Math.min(end, first + step.digits);
  let at = first;
  let value = 0;
  for (; at < limit && isDigit(bytes[at]); at++) value = value * 10 + bytes[at] - 0x30;
  if (at === first) return -1;
  if (negative) value = 0 - value;
  if (step.kind === EPOCH) {
    fields.epoch = Math.floor(value / step.target);
    if (step.target > 1) fields.setNanos(modulo(value, step.target) * (1e9 / step.target));
    return at;
  }
  fields.values[step.target] = value;
  return Math.abs(value) > MAX_YEAR ? -1 : at;
}

/** Reads the digits of a fraction, of which the first nine count. */
export function readFraction(bytes: Buffer, start: number, end: number, fields: F.TimeFields): number {
  let at = start;
  let nanos = 0;
  for (; at < end && isDigit(bytes[at]); at++) if (at < start + 9) nanos = nanos * 10 + bytes[at] - 0x30;
  for (let digits = at - start; digits < 9; digits++) nanos *= 10;
  fields.values[F.NANOS] = nanos;
  fields.fractionStart = start;
  fields.fractionEnd = at;
  return at === start ? -1 : at;
}

function readName({ names, target }: Step, bytes: Buffer, start: number, end: number, fields: F.TimeFields): number {
  for (let n = 0; n < names.length; n++) {
    const { text, value } = names[n];
    let same = 0;
    while (same < text.length && start + same < end && (bytes[start + same] | 0x20) === text[same]) same++;
    if (same < text.length) continue;
    fields.values[target] = value;
    return start + same;
  }
  return -1;
}

function run(steps: Step[], bytes: Buffer, start: number, end: number, fields: F.TimeFields): number {
  fields.reset();
  let at = start;
  for (let i = 0; i < steps.length && at >= 0; i++) {
    const step = steps[i];
    const { kind } = step;
    if (kind === SPACE) while (at < end && isSpace(bytes[at])) at++;
    else if (at >= end) return -1;
    else if (kind === LITERAL) at = bytes[at] === step.target ? at + 1 : -1;
    else if (kind === NUMBER) at = readNumber(step, bytes, at, end, fields);
    else if (kind === FRACTION) at = readFraction(bytes, at, Math.min(end, at + step.digits), fields);
    else if (kind === ZONE) at = readZone(bytes, at, end, fields);
    else if (kind === NAME) at = readName(step, bytes, at, end, fields);
    else at = readSigned(step, bytes, at, end, fields);
  }
  return at;
}

export function compileStrptime(format: string): TimeReader {
  const steps = liftLimits(stepsOf(format));
  return (bytes, start, end, fields) => run(steps, bytes, start, end, fields);
}

const DATE_AND_CLOCK = liftLimits(stepsOf(" %Y-%m-%dT%H:%M:%S"));

/** Ruby's Time.iso8601: a date and a clock time, then perhaps a fraction and an offset, and nothing else. */
export const readIso8601: TimeReader = (bytes, start, end, fields) => {
  let at = run(DATE_AND_CLOCK, bytes, start, end, fields);
  if (at >= 0 && at < end && bytes[at] === 0x2e) at = readFraction(bytes, at + 1, end, fields);
  if (at >= 0 && at < end && !isSpace(bytes[at])) {
    const named = bytes[at] > 0x2d;
    at = readZone(bytes, at, end, fields);
    if (named && !fields.utc) return -1;
  }
  while (at >= 0 && at < end && isSpace(bytes[at])) at++;
  return at === end ? at : -1;
};
