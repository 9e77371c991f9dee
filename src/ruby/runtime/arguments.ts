// Implicit conversions of arguments. A missing argument is undefined and fails as Ruby's arity check would.
import { toDouble, truncate } from "./arithmetic.js";
import type { Int, Val } from "./classes.js";
import { inspect } from "./dispatch.js";
import { ArgumentError, cannotConvert, kindOf, LocalJumpError, OutOfRange, raise, WrongType } from "./errors.js";
import { RHash } from "./hash.js";
import { isInt, isNumeric, type Num, type RProc, type RRange, RString, RSymbol, sym } from "./values.js";

export const given = (value: Val | undefined): Val =>
  value === undefined ? raise(ArgumentError, "wrong number of arguments") : value;

export const isAbsent = (value: Val | undefined): value is null | undefined => value === undefined || value === null;

export const asString = (value: Val | undefined): RString =>
  value instanceof RString ? value : cannotConvert(value, "String");

export const asText = (value: Val | undefined, fallback?: string): string =>
  fallback !== undefined && isAbsent(value) ? fallback : asString(value).text;

export const asName = (value: Val): string =>
  value instanceof RSymbol
    ? value.name
    : value instanceof RString
      ? value.text
      : raise(WrongType, `${inspect(given(value))} is not a symbol nor a string`);

export const asInteger = (value: Val | undefined): Int =>
  isInt(value) ? value : isNumeric(value) ? truncate(value) : cannotConvert(value, "Integer");

/** An index, a count or a width. */
export function asIndex(value: Val | undefined, fallback?: number): number {
  if (value === undefined && fallback !== undefined) return fallback;
  const integer = asInteger(value);
  return typeof integer === "number" ? integer : raise(OutOfRange, "bignum too big to convert into `long'");
}

export function asCount(value: Val | undefined, complaint = "negative array size"): number {
  const count = asIndex(value);
  return count < 0 ? raise(ArgumentError, complaint) : count;
}

export const asNumeric = (value: Val): Num =>
  isNumeric(value) ? value : raise(WrongType, `can't convert ${kindOf(given(value))} into Float`);

export const asDouble = (value: Val): number => toDouble(asNumeric(value));

export const asArray = (value: Val): Val[] => (Array.isArray(value) ? value : cannotConvert(value, "Array"));

export const asHash = (value: Val): RHash => (value instanceof RHash ? value : cannotConvert(value, "Hash"));

export const asBlock = (block: RProc | undefined): RProc => block ?? raise(LocalJumpError, "no block given");

/** The keyword argument `name`, from the hash that ends `args`. */
export function option(args: Val[], name: string): Val | undefined {
  const last = args.at(-1);
  return last instanceof RHash ? last.get(sym(name)) : undefined;
}

/** The arguments without a trailing hash of options. */
export const positional = (args: Val[]): Val[] => (args.at(-1) instanceof RHash ? args.slice(0, -1) : args);

export type Span = [start: number, end: number];

/** The part of a sequence of `size` that a start and a count name; undefined when it begins outside. */
export function countedSpan(start: number, count: number, size: number): Span | undefined {
  const from = start < 0 ? start + size : start;
  return from < 0 || from > size || count < 0 ? undefined : [from, Math.min(from + count, size)];
}

export function rangeSpan(range: RRange, size: number): Span | undefined {
  const start = asIndex(range.first ?? 0);
  const last = asIndex(range.last ?? -1);
  const end = (last < 0 ? last + size : last) + (range.exclusive && range.last !== null ? 0 : 1);
  return countedSpan(start, Math.max(0, end - (start < 0 ? start + size : start)), size);
}
