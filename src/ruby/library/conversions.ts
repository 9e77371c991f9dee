// `Integer()`, `Float()` and `Rational()`.
import { given } from "../runtime/arguments.js";
import type { Int, Val } from "../runtime/classes.js";
import { findMethod, inspect, send } from "../runtime/dispatch.js";
import { ArgumentError, kindOf, raise, WrongType } from "../runtime/errors.js";
import { float, type RFloat, type RRational, RString } from "../runtime/values.js";
import { parseDouble, parseInteger, parseRational } from "./number-text.js";

function convert(value: Val, target: string, method: string, parse: (text: string) => Val | undefined): Val {
  if (value instanceof RString)
    return parse(value.text) ?? raise(ArgumentError, `invalid value for ${target}(): ${inspect(value)}`);
  if (given(value) === null || !findMethod(value, method))
    raise(WrongType, `can't convert ${kindOf(value)} into ${target}`);
  return send(value, method);
}

export function strictInteger(value: Val, base = 0): Int {
  if (base !== 0 && !(value instanceof RString)) raise(ArgumentError, "base specified for non string value");
  return convert(value, "Integer", "to_i", (text) => parseInteger(text, base, true)) as Int;
}

export const strictFloat = (value: Val): RFloat =>
  convert(value, "Float", "to_f", (text) => {
    const number = parseDouble(text, true);
    return number === undefined ? undefined : float(number);
  }) as RFloat;

export const strictRational = (value: Val): RRational =>
  convert(value, "Rational", "to_r", (text) => parseRational(text, true)) as RRational;
