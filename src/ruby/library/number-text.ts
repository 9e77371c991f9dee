// Numbers from text.
import { integer, MAX_INTEGER_BITS, rational } from "../runtime/arithmetic.js";
import { memoryError } from "../runtime/budget.js";
import type { Int } from "../runtime/classes.js";
import { ArgumentError, raise } from "../runtime/errors.js";
import type { RRational } from "../runtime/values.js";

const PREFIXES = new Map([
  ["0b", 2],
  ["0o", 8],
  ["0d", 10],
  ["0x", 16],
]);
const DIGITS = String.raw`\d+(?:_\d+)*`;
const FLOAT = new RegExp(
  String.raw`^[ \t-\r]*([-+]?(?:${DIGITS}(?:\.${DIGITS})?|\.${DIGITS})(?:e[-+]?${DIGITS})?)`,
  "i",
);
const FRACTION = new RegExp(String.raw`^[ \t-\r]*([-+]?${DIGITS})(?:\.(${DIGITS}))?(?:/(${DIGITS}))?`);
const BLANK = /^[ \t-\r]*$/;

export const checkRadix = (radix: number): number =>
  radix < 2 || radix > 36 ? raise(ArgumentError, `invalid radix ${radix}`) : radix;

function digitsValue(digits: string, radix: number): bigint {
  if (digits.length * Math.log2(radix) > MAX_INTEGER_BITS) throw memoryError();
  if (digits.length <= 10) return BigInt(Number.parseInt(digits, radix));
  const half = digits.length >> 1;
  return (
    digitsValue(digits.slice(0, -half), radix) * BigInt(radix) ** BigInt(half) + digitsValue(digits.slice(-half), radix)
  );
}

/** The integer that begins `text`; with `strict`, that is all of it. With base 0, a prefix chooses the base. */
export function parseInteger(text: string, base: number, strict: boolean): Int | undefined {
  if (base === 10 && /^\d{1,15}$/.test(text)) return Number(text);
  const [lead, sign] = /^[ \t-\r]*([-+]?)/.exec(text) as RegExpExecArray;
  const prefixed = PREFIXES.get(text.slice(lead.length, lead.length + 2).toLowerCase());
  const radix = checkRadix(base || prefixed || (text[lead.length] === "0" ? 8 : 10));
  const start = lead.length + (prefixed === radix ? 2 : 0);
  const isDigit = (at: number): boolean => at < text.length && Number.parseInt(text[at], 36) < radix;
  let end = start;
  while (isDigit(end) || (end > start && text[end] === "_" && isDigit(end + 1))) end++;
  if (end === start || (strict && !BLANK.test(text.slice(end)))) return undefined;
  const value = digitsValue(text.slice(start, end).replaceAll("_", ""), radix);
  return integer(sign === "-" ? -value : value);
}

export function parseDouble(text: string, strict: boolean): number | undefined {
  if (strict && /^\s*[-+]?0x/i.test(text)) {
    const value = parseInteger(text, 16, true);
    return value === undefined ? undefined : Number(value);
  }
  const match = FLOAT.exec(text);
  return match && (!strict || BLANK.test(text.slice(match[0].length)))
    ? Number(match[1].replaceAll("_", ""))
    : undefined;
}

export function parseRational(text: string, strict: boolean): RRational | undefined {
  const match = FRACTION.exec(text);
  if (!match || (strict && !BLANK.test(text.slice(match[0].length)))) return undefined;
  const [, whole, fraction = "", bottom = "1"] = match.map((part) => part?.replaceAll("_", ""));
  const exact = (digits: string): bigint => BigInt(parseInteger(digits, 10, true) ?? 0);
  return rational(exact(whole + fraction), exact(bottom) * 10n ** BigInt(fraction.length));
}
