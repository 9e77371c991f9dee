// `format` and `String#%`.
import { asIndex, asText } from "../runtime/arguments.js";
import { bigAbs, multiply, power, roundQuotient, toRational } from "../runtime/arithmetic.js";
import { reserve } from "../runtime/budget.js";
import type { Val } from "../runtime/classes.js";
import { inspect, send, toS } from "../runtime/dispatch.js";
import { ArgumentError, KeyError, raise } from "../runtime/errors.js";
import { RHash } from "../runtime/hash.js";
import { float, isInt, type Num, RFloat, RRational, str, sym } from "../runtime/values.js";
import { characterCount, sliceCharacters } from "./characters.js";
import { strictFloat, strictInteger, strictRational } from "./conversions.js";

const DIRECTIVE =
  /%(?:<(\w+)>)?([-+ #0]*)(?:(\d+)\$)?([-+ #0]*)(?:<(\w+)>)?(\d+|\*)?(?:\.(\d*|\*))?(?:<(\w+)>)?(\{\w+\}|[^*]|$)/g;
const RADIXES = new Map([
  ["d", 10],
  ["i", 10],
  ["u", 10],
  ["x", 16],
  ["o", 8],
  ["b", 2],
]);
const MAX_PRECISION = 100;

interface Style {
  flags: string;
  width: number;
  precision: number | undefined;
}

function padText(text: string, { flags, width }: Style): string {
  const blanks = " ".repeat(Math.max(0, width - characterCount(text)));
  return flags.includes("-") ? text + blanks : blanks + text;
}

function padNumber(negative: boolean, prefix: string, digits: string, style: Style, filler = "0"): string {
  const { flags, width } = style;
  const lead = (negative ? "-" : flags.includes("+") ? "+" : flags.includes(" ") ? " " : "") + prefix;
  return flags.includes("0") && !flags.includes("-")
    ? lead + digits.padStart(width - lead.length, filler)
    : padText(lead + digits, style);
}

function integerText(value: bigint, letter: string, radix: number, style: Style): string {
  const prefix = style.flags.includes("#") && radix !== 10 && value !== 0n ? (radix === 8 ? "0" : `0${letter}`) : "";
  if (value < 0n && radix !== 10 && !/[+ ]/.test(style.flags)) {
    // Ruby shows the two's complement, whose top digit repeats for ever.
    const top = (radix - 1).toString(radix);
    const complement = (BigInt(radix) ** BigInt(value.toString(radix).length) + value).toString(radix);
    return padNumber(false, `${prefix}..`, complement.replace(new RegExp(`^${top}+`), top), style, top);
  }
  return padNumber(
    value < 0n,
    prefix,
    bigAbs(value)
      .toString(radix)
      .padStart(style.precision ?? 0, "0"),
    style,
  );
}

/** Ruby rounds a float by its shortest decimal form, unless more digits than that are asked for. */
function decimalValue(value: Num, shift: number): Num {
  if (!(value instanceof RFloat) || Math.abs(value.value) * 10 ** shift >= 1e14) return value;
  const [digits, exponent] = value.value.toExponential().split("e");
  return multiply(strictRational(str(digits)), power(10, Number(exponent)));
}

/** The digits of `|value| * 10 ** shift`, with a half going to the even neighbour. */
function scaledDigits(value: Num, shift: number): string {
  const { top, bottom } = toRational(decimalValue(value, shift));
  const scale = 10n ** BigInt(Math.abs(shift));
  return String(
    shift >= 0
      ? roundQuotient(bigAbs(top) * scale, bottom, "even")
      : roundQuotient(bigAbs(top), bottom * scale, "even"),
  );
}

function fixedText(value: Num, places: number): string {
  const digits = scaledDigits(value, places).padStart(places + 1, "0");
  return places > 0 ? `${digits.slice(0, -places)}.${digits.slice(-places)}` : digits;
}

const exponentOf = (value: number, places: number): number => Number(value.toExponential(places).split("e")[1]);

function exponentText(value: number, places: number): string {
  const exponent = exponentOf(value, places);
  const digits = scaledDigits(float(value), places - exponent).padEnd(places + 1, "0");
  return `${digits[0]}${places > 0 ? "." : ""}${digits.slice(1)}e${exponent < 0 ? "-" : "+"}${String(Math.abs(exponent)).padStart(2, "0")}`;
}

function generalText(value: number, precision: number, keepZeros: boolean): string {
  const places = Math.max(precision, 1) - 1;
  const exponent = exponentOf(value, places);
  const text =
    exponent < -4 || exponent > places ? exponentText(value, places) : fixedText(float(value), places - exponent);
  return keepZeros || !text.includes(".") ? text : text.replace(/\.?0*(e|$)/, "$1");
}

function floatField(argument: Val, letter: string, style: Style): string {
  const { value } = strictFloat(argument);
  const precision = Math.min(style.precision ?? 6, MAX_PRECISION);
  const negative = value < 0 || Object.is(value, -0);
  if (!Number.isFinite(value)) return padNumber(negative, "", Number.isNaN(value) ? "NaN" : "Inf", style, " ");
  const exact = isInt(argument) || argument instanceof RRational ? argument : float(value);
  const digits =
    letter === "f"
      ? fixedText(exact, precision)
      : /e/i.test(letter)
        ? exponentText(value, precision)
        : generalText(value, precision, style.flags.includes("#"));
  return padNumber(negative, "", /[EG]/.test(letter) ? digits.toUpperCase() : digits, style);
}

function field(letter: string, take: () => Val, style: Style): string {
  const lower = letter.toLowerCase();
  const radix = RADIXES.get(/[XB]/.test(letter) ? lower : letter);
  if (radix) {
    const argument = take();
    const text = integerText(
      BigInt(strictInteger(argument instanceof RFloat ? send(argument, "floor") : argument)),
      lower,
      radix,
      style,
    );
    return letter === lower ? text : text.toUpperCase();
  }
  if (/[feEgG]/.test(letter)) return floatField(take(), letter, style);
  if (letter === "c") {
    const argument = take();
    return padText(
      isInt(argument) ? toS(send(argument, "chr", [str("UTF-8")])) : sliceCharacters(asText(argument), 0, 1),
      style,
    );
  }
  if (letter === "") raise(ArgumentError, "incomplete format specifier; use %% (double %) instead");
  if (letter !== "s" && letter !== "p") raise(ArgumentError, `malformed format string - %${letter}`);
  const text = letter === "s" ? toS(take()) : inspect(take());
  return padText(style.precision === undefined ? text : sliceCharacters(text, 0, style.precision), style);
}

export function format(template: string, args: Val[]): string {
  let next = 0;
  let length = 0;
  const at = (index: number): Val =>
    index >= 0 && index < args.length ? args[index] : raise(ArgumentError, "too few arguments");
  const named = (name: string): Val => {
    const value = (args[0] instanceof RHash ? args[0] : raise(ArgumentError, "one hash required")).get(sym(name));
    return value === undefined ? raise(KeyError, `key<${name}> not found`) : value;
  };
  const amount = (digits: string): number => (digits === "*" ? asIndex(at(next++)) : Number(digits));
  return template.replace(DIRECTIVE, (_, ...parts: string[]) => {
    const [early, flags, position, moreFlags, middle, widthText = "", precisionText, late, letter] = parts;
    if (letter === "%") return "%";
    const braced = letter.length > 1;
    const name = braced ? letter.slice(1, -1) : (early ?? middle ?? late);
    const width = amount(widthText);
    const precision = precisionText === undefined ? undefined : amount(precisionText);
    reserve(Math.abs(width) + (precision ?? 0));
    const take = (): Val => (name ? named(name) : at(position ? Number(position) - 1 : next++));
    const text = field(braced ? "s" : letter, take, {
      flags: flags + moreFlags + (width < 0 ? "-" : ""),
      width: Math.abs(width),
      precision,
    });
    length += text.length;
    reserve(length);
    return text;
  });
}
