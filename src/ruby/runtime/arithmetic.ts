// Ruby's numeric tower: Integer, then Rational, then Float.
import { floatText, integerValue } from "../../event/value.js";
import { memoryError, spend } from "./budget.js";
import type { Int } from "./classes.js";
import { FloatDomainError, raise, ZeroDivisionError } from "./errors.js";
import { float, isInt, type Num, RFloat, RRational } from "./values.js";

/** One multiplication or printing of a larger integer could outlast any timeout. */
export const MAX_INTEGER_BITS = 1 << 18;
const LARGEST = 1n << BigInt(MAX_INTEGER_BITS);
const COSTLY = 1n << 2048n;

export const bigAbs = (value: bigint): bigint => (value < 0n ? -value : value);
export const bitLength = (value: bigint): number => (value === 0n ? 0 : bigAbs(value).toString(2).length);

export function integer(value: bigint): Int {
  if (bigAbs(value) > COSTLY) {
    if (bigAbs(value) > LARGEST) throw memoryError();
    spend(5000);
  }
  return integerValue(value);
}

export function gcd(first: bigint, second: bigint): bigint {
  let [a, b] = [bigAbs(first), bigAbs(second)];
  for (; b !== 0n; spend()) [a, b] = [b, a % b];
  return a;
}

const dividedByZero = (): never => raise(ZeroDivisionError, "divided by 0");

export function rational(top: bigint, bottom: bigint): RRational {
  if (bottom === 0n) dividedByZero();
  const common = gcd(BigInt(integer(top)), BigInt(integer(bottom))) * (bottom < 0n ? -1n : 1n);
  return new RRational(top / common, bottom / common);
}

const finite = (value: number): number => (Number.isFinite(value) ? value : raise(FloatDomainError, floatText(value)));

export function toRational(value: Num): RRational {
  if (value instanceof RRational) return value;
  if (isInt(value)) return new RRational(BigInt(value), 1n);
  let top = finite(value.value);
  let bottom = 1n;
  for (; !Number.isInteger(top); top *= 2) bottom *= 2n;
  return new RRational(BigInt(top), bottom);
}

export function toDouble(value: Num): number {
  if (value instanceof RFloat) return value.value;
  if (isInt(value)) return Number(value);
  const { top, bottom } = value;
  if (Number.isFinite(Number(top)) && Number.isFinite(Number(bottom))) return Number(top) / Number(bottom);
  const shift = 80 - bitLength(top) + bitLength(bottom);
  return Number((top << BigInt(shift)) / bottom) * 2 ** -shift;
}

/** A double without a fraction as an Integer. */
export const wholeInteger = (value: number): Int => (Number.isSafeInteger(value) ? value + 0 : BigInt(finite(value)));

export function truncate(value: Num): Int {
  if (isInt(value)) return value;
  return value instanceof RFloat ? wholeInteger(Math.trunc(value.value)) : integer(value.top / value.bottom);
}

export function floorDivide(a: bigint, b: bigint): bigint {
  if (b === 0n) dividedByZero();
  return a % b !== 0n && a < 0n !== b < 0n ? a / b - 1n : a / b;
}

export function floor(value: Num): Int {
  if (isInt(value)) return value;
  return value instanceof RFloat
    ? wholeInteger(Math.floor(value.value))
    : integer(floorDivide(value.top, value.bottom));
}

type Operation = (a: Num, b: Num) => Num;

function operation(
  doubles: (a: number, b: number) => number,
  integers: (a: bigint, b: bigint) => bigint,
  rationals: (a: RRational, b: RRational) => RRational,
  small = doubles,
): Operation {
  return (a, b) => {
    if (typeof a === "number" && typeof b === "number") {
      const result = small(a, b);
      if (Number.isSafeInteger(result)) return result + 0;
    }
    if (isInt(a) && isInt(b)) return integer(integers(BigInt(a), BigInt(b)));
    if (a instanceof RFloat || b instanceof RFloat) return float(doubles(toDouble(a), toDouble(b)));
    return rationals(toRational(a), toRational(b));
  };
}

function floorRemainder(a: number, b: number): number {
  if (b === 0) dividedByZero();
  const rest = a % b;
  return rest !== 0 && rest < 0 !== b < 0 ? rest + b : rest;
}

const bigRemainder = (a: bigint, b: bigint): bigint => a - floorDivide(a, b) * b;

export const add = operation(
  (a, b) => a + b,
  (a, b) => a + b,
  (a, b) => rational(a.top * b.bottom + b.top * a.bottom, a.bottom * b.bottom),
);
export const subtract = operation(
  (a, b) => a - b,
  (a, b) => a - b,
  (a, b) => rational(a.top * b.bottom - b.top * a.bottom, a.bottom * b.bottom),
);
export const multiply = operation(
  (a, b) => a * b,
  (a, b) => a * b,
  (a, b) => rational(a.top * b.top, a.bottom * b.bottom),
);
export const divide = operation(
  (a, b) => a / b,
  floorDivide,
  (a, b) => rational(a.top * b.bottom, a.bottom * b.top),
  (a, b) => Math.floor(a / b),
);
export const modulo = operation(floorRemainder, bigRemainder, (a, b) =>
  rational(bigRemainder(a.top * b.bottom, b.top * a.bottom), a.bottom * b.bottom),
);

export const negate = (value: Num): Num => multiply(value, -1);

export function power(base: Num, exponent: Num): Num {
  if (base instanceof RFloat || !isInt(exponent)) return float(toDouble(base) ** toDouble(exponent));
  const { top, bottom } = toRational(base);
  const times = bigAbs(BigInt(exponent));
  if ((Math.max(bitLength(top), bitLength(bottom)) - 1) * Number(times) > MAX_INTEGER_BITS) throw memoryError();
  if (exponent < 0) return rational(bottom ** times, top ** times);
  return isInt(base) ? integer(top ** times) : rational(top ** times, bottom ** times);
}

const comparable = (value: Num): Int => (isInt(value) ? value : toDouble(value));

/** -1, 0 or 1; null when one is NaN. */
export function compareNumbers(a: Num, b: Num): number | null {
  const exact = (a instanceof RRational || b instanceof RRational) && !(a instanceof RFloat || b instanceof RFloat);
  const x = exact ? toRational(subtract(a, b)).top : comparable(a);
  const y = exact ? 0 : comparable(b);
  return x < y ? -1 : x > y ? 1 : x <= y ? 0 : null;
}

export const signOf = (value: Num): number => compareNumbers(value, 0) ?? 0;

export type Rounding = "floor" | "ceil" | "truncate" | "up" | "even" | "down";

/** `top / bottom` as an integer. "up", "even" and "down" go to the nearest, and differ at a half. */
export function roundQuotient(top: bigint, bottom: bigint, mode: Rounding): bigint {
  const low = floorDivide(top, bottom);
  const twiceRest = 2n * (top - low * bottom);
  if (twiceRest === 0n || mode === "floor") return low;
  if (mode === "ceil") return low + 1n;
  if (mode === "truncate") return top / bottom;
  if (twiceRest !== bottom) return twiceRest < bottom ? low : low + 1n;
  if (mode === "even") return low + (low & 1n);
  return (mode === "up") === top > 0n ? low + 1n : low;
}
