// Integer, Float and Rational.
import { floatText } from "../../event/value.js";
import { asIndex, asInteger, asNumeric, given, option, positional } from "../runtime/arguments.js";
import {
  add,
  bigAbs,
  bitLength,
  compareNumbers,
  divide,
  floor,
  gcd,
  integer,
  modulo,
  multiply,
  negate,
  power,
  type Rounding,
  roundQuotient,
  signOf,
  subtract,
  toDouble,
  toRational,
  truncate,
  wholeInteger,
} from "../runtime/arithmetic.js";
import { spend } from "../runtime/budget.js";
import {
  classOf,
  FloatClass,
  type Int,
  IntegerClass,
  type Method,
  Numeric,
  RationalClass,
  type Val,
} from "../runtime/classes.js";
import { comparisonFailed, iterating, toS } from "../runtime/dispatch.js";
import { ArgumentError, kindOf, OutOfRange, raise, WrongType, ZeroDivisionError } from "../runtime/errors.js";
import {
  BINARY,
  float,
  isInt,
  isNumeric,
  type Num,
  RData,
  RFloat,
  type RProc,
  type RRational,
  RString,
  str,
  UTF8,
} from "../runtime/values.js";
import { encodingName } from "./encoding.js";
import { checkRadix } from "./number-text.js";

/** A number, or the one that an object such as an event's time stands for. */
function numberIn(value: Val): Num | undefined {
  if (isNumeric(value)) return value;
  return value instanceof RData
    ? (value.type.findMethod("to_int")?.(value, [], undefined) as Int | undefined)
    : undefined;
}

const operand = (self: Val, other: Val): Num =>
  numberIn(given(other)) ?? raise(WrongType, `${kindOf(other)} can't be coerced into ${classOf(self).name}`);

const binary =
  (operate: (a: Num, b: Num) => Val): Method<Num> =>
  (self, args) =>
    operate(self, operand(self, args[0]));

const relation =
  (holds: (order: number) => boolean): Method<Num> =>
  (self, args) =>
    holds(compareNumbers(self, numberIn(given(args[0])) ?? comparisonFailed(self, args[0])) ?? Number.NaN);

function spaceship(self: Num, [other]: Val[]): number | null {
  const number = numberIn(given(other));
  return number === undefined ? null : compareNumbers(self, number);
}

const quotient = (a: Num, b: Num): Int =>
  compareNumbers(b, 0) === 0 ? raise(ZeroDivisionError, "divided by 0") : floor(divide(a, b));

const absolute = (value: Num): Num =>
  value instanceof RFloat ? float(Math.abs(value.value)) : signOf(value) < 0 ? negate(value) : value;

/** A finite double without its fraction. Every step is exact. */
function roundWhole(value: number, mode: Rounding): number {
  const low = Math.floor(value);
  if (low === value || mode === "floor") return low;
  if (mode === "ceil" || mode === "truncate") return mode === "ceil" || value < 0 ? low + 1 : low;
  const half = low + 0.5;
  if (value !== half) return value < half ? low : low + 1;
  if (mode === "even") return low + Math.abs(low % 2);
  return (mode === "up") === value > 0 ? low + 1 : low;
}

/** A float is scaled as a float, as in Ruby, so that 2.675 rounds to 2.68. */
function roundDouble(value: number, digits: number, mode: Rounding): number {
  if (!Number.isFinite(value) || value === 0 || digits >= 17 - Math.floor(Math.log10(Math.abs(value)))) return value;
  if (mode !== "floor" && mode !== "ceil" && Math.abs(value) < 10 ** -(digits + 1)) return 0;
  const scale = 10 ** digits;
  if (digits > 14) return toDouble(roundTo(toRational(float(value)), digits, mode));
  let scaled = roundWhole(value * scale, mode);
  const away = Math.sign(value);
  if (mode === "up" && (Math.abs(scaled) + 0.5) / scale <= Math.abs(value)) scaled += away;
  if (mode === "floor" && (scaled + 1) / scale <= value) scaled++;
  return scaled === 0 ? 0 * away : scaled / scale;
}

function roundTo(self: Num, digits: number, mode: Rounding): Num {
  if (isInt(self) && digits >= 0) return self;
  if (self instanceof RFloat && digits > 0) {
    return float(roundDouble(self.value, digits, mode === "truncate" ? (self.value < 0 ? "ceil" : "floor") : mode));
  }
  if (self instanceof RFloat && digits === 0) return wholeInteger(roundWhole(self.value, mode));
  const scale = toRational(power(10, digits));
  const { top, bottom } = toRational(multiply(toRational(self), scale));
  const rounded = divide(integer(roundQuotient(top, bottom, mode)), scale);
  return digits > 0 ? rounded : truncate(rounded);
}

const rounding =
  (mode: Rounding): Method<Num> =>
  (self, [digits]) =>
    roundTo(self, asIndex(digits, 0), mode);

function round(self: Num, args: Val[]): Num {
  if (args.length === 0) return roundTo(self, 0, "up");
  const half = toS(option(args, "half") ?? str("up"));
  if (half !== "up" && half !== "even" && half !== "down") raise(ArgumentError, `invalid rounding mode: ${half}`);
  return roundTo(self, asIndex(positional(args)[0], 0), half);
}

/** Yields from `first` on in steps of `by`; without `last`, for ever. */
export function step(first: Num, last: Num | null, by: Num, exclusive: boolean, block: RProc): void {
  const direction = signOf(by) || raise(ArgumentError, "step can't be 0");
  if ([first, last, by].some((number) => number instanceof RFloat)) {
    const [from, unit] = [toDouble(first), toDouble(by)];
    const to = last === null ? direction * Infinity : toDouble(last);
    const slack = Math.min(
      0.5,
      ((Math.abs(from) + Math.abs(to) + Math.abs(to - from)) / Math.abs(unit)) * Number.EPSILON,
    );
    const count = exclusive ? Math.ceil((to - from) / unit - slack) : Math.floor((to - from) / unit + slack) + 1;
    for (let i = 0; i < count; i++, spend())
      block.call(float((direction > 0 ? Math.min : Math.max)(from + i * unit, to)));
    return;
  }
  const within = (at: Num): boolean =>
    last === null || (compareNumbers(last, at) ?? 0) * direction >= Number(exclusive);
  for (let at = first; within(at); at = add(at, by), spend()) block.call(at);
}

Numeric.define<Num>({
  "+": binary(add),
  "-": binary(subtract),
  "*": binary(multiply),
  "/": binary(divide),
  "% modulo": binary(modulo),
  "**": binary(power),
  div: binary(quotient),
  divmod: binary((a, b) => [quotient(a, b), modulo(a, b)]),
  fdiv: binary((a, b) => float(toDouble(a) / toDouble(b))),
  quo: binary((a, b) => divide(isInt(a) ? toRational(a) : a, b)),
  remainder: binary((a, b) => multiply(modulo(absolute(a), absolute(b)), signOf(a) < 0 ? -1 : 1)),
  "-@": negate,
  "+@ real": (self) => self,
  "<=>": spaceship,
  "<": relation((order) => order < 0),
  "<=": relation((order) => order <= 0),
  ">": relation((order) => order > 0),
  ">=": relation((order) => order >= 0),
  "abs magnitude": absolute,
  abs2: (self) => multiply(self, self),
  "zero?": (self) => compareNumbers(self, 0) === 0,
  "nonzero?": (self) => (compareNumbers(self, 0) === 0 ? null : self),
  "positive?": (self) => signOf(self) > 0,
  "negative?": (self) => signOf(self) < 0,
  "integer?": isInt,
  "real?": () => true,
  "finite?": (self) => !(self instanceof RFloat) || Number.isFinite(self.value),
  "infinite?": (self) => (self instanceof RFloat && Math.abs(self.value) === Infinity ? Math.sign(self.value) : null),
  "to_i to_int": truncate,
  to_f: (self) => float(toDouble(self)),
  to_r: toRational,
  numerator: (self) => integer(toRational(self).top),
  denominator: (self) => integer(toRational(self).bottom),
  round,
  floor: rounding("floor"),
  ceil: rounding("ceil"),
  truncate: rounding("truncate"),
  ...iterating<Num>({
    step(self, args, block) {
      const [last = option(args, "to") ?? null, by = option(args, "by") ?? 1] = positional(args);
      step(self, last === null ? null : asNumeric(last), asNumeric(by), false, block);
      return self;
    },
  }),
});

const bitwise =
  (operate: (a: bigint, b: bigint) => bigint): Method<Int> =>
  (self, [other]) =>
    integer(operate(BigInt(self), BigInt(asInteger(other))));

const shift = (value: Int, count: number): Num =>
  count >= 0 ? multiply(value, power(2, count)) : integer(BigInt(value) >> BigInt(-count));

function chr(self: Int, [encoding]: Val[]): RString {
  const name = encoding === undefined ? BINARY : encodingName(encoding);
  const code = Number(self);
  if (code < 0 || code > (name === UTF8 ? 0x10ffff : 0xff) || (code >= 0xd800 && code <= 0xdfff))
    raise(OutOfRange, `${self} out of char range`);
  return name === UTF8 || code < 0x80 ? str(String.fromCodePoint(code)) : RString.ofBytes(Buffer.of(code), name);
}

function digits(self: Int, [base]: Val[]): Val[] {
  const radix = asIndex(base, 10);
  if (radix < 2 || self < 0) raise(ArgumentError, self < 0 ? "out of domain" : `invalid radix ${radix}`);
  const found: Val[] = [];
  for (let left: Num = self; found.length === 0 || left !== 0; left = divide(left, radix), spend())
    found.push(modulo(left, radix));
  return found;
}

function modularPower(base: Int, exponent: Int, modulus: Int): Num {
  let result = modulo(1, modulus);
  for (const bit of exponent.toString(2))
    result = modulo(multiply(multiply(result, result), bit === "1" ? base : 1), modulus);
  return result;
}

const counting =
  (by: number): Method<Int, RProc> =>
  (self, [last], block) => {
    step(self, floor(asNumeric(last)), by, false, block);
    return self;
  };

IntegerClass.defineStatic({ sqrt: (_, [value]) => wholeInteger(Math.floor(Math.sqrt(asIndex(value)))) }).define<Int>({
  "to_s inspect": (self, [base]) => self.toString(checkRadix(asIndex(base, 10))),
  "&": bitwise((a, b) => a & b),
  "|": bitwise((a, b) => a | b),
  "^": bitwise((a, b) => a ^ b),
  "[]": bitwise((a, b) => (b < 0n ? 0n : (a >> b) & 1n)),
  "~": (self) => integer(~BigInt(self)),
  "<<": (self, [count]) => shift(self, asIndex(count)),
  ">>": (self, [count]) => shift(self, -asIndex(count)),
  "allbits?": (self, [mask]) => (~BigInt(self) & BigInt(asInteger(mask))) === 0n,
  "anybits?": (self, [mask]) => (BigInt(self) & BigInt(asInteger(mask))) !== 0n,
  "nobits?": (self, [mask]) => (BigInt(self) & BigInt(asInteger(mask))) === 0n,
  gcd: bitwise(gcd),
  lcm: bitwise((a, b) => bigAbs(a * b) / (gcd(a, b) || 1n)),
  pow: (self, [exponent, modulus]) =>
    modulus === undefined
      ? power(self, operand(self, exponent))
      : modularPower(self, asInteger(exponent), asInteger(modulus)),
  "even?": (self) => modulo(self, 2) === 0,
  "odd?": (self) => modulo(self, 2) === 1,
  "succ next": (self) => add(self, 1),
  pred: (self) => subtract(self, 1),
  ord: (self) => self,
  chr,
  digits,
  bit_length: (self) => bitLength(self < 0 ? ~BigInt(self) : BigInt(self)),
  size: (self) => Math.max(8, Math.ceil(bitLength(BigInt(self)) / 8)),
  ...iterating<Int>({
    times(self, _, block) {
      step(0, self, 1, true, block);
      return self;
    },
    upto: counting(1),
    downto: counting(-1),
  }),
});

FloatClass.defineConstants({
  INFINITY: float(Infinity),
  NAN: float(Number.NaN),
  EPSILON: float(Number.EPSILON),
  MAX: float(Number.MAX_VALUE),
  MIN: float(2 ** -1022),
  DIG: 15,
}).define<RFloat>({ "to_s inspect": (self) => floatText(self.value), "nan?": (self) => Number.isNaN(self.value) });

RationalClass.define<RRational>({
  to_s: ({ top, bottom }) => `${top}/${bottom}`,
  inspect: ({ top, bottom }) => `(${top}/${bottom})`,
});
