// Math and Random.
import { asDouble, asIndex, isAbsent } from "../runtime/arguments.js";
import { RClass, type Val } from "../runtime/classes.js";
import { ArgumentError, raise } from "../runtime/errors.js";
import { float, isInt, RFloat, RRange } from "../runtime/values.js";

const MathModule = new RClass("Math").defineConstants({ PI: float(Math.PI), E: float(Math.E) });
const DomainError = new RClass("Math::DomainError", ArgumentError);

function inDomain(name: string, result: number, argument: number): RFloat {
  if (Number.isNaN(result) && Number.isFinite(argument))
    raise(DomainError, `Numerical argument is out of domain - "${name}"`);
  return float(result);
}

for (const name of [
  "sqrt",
  "cbrt",
  "exp",
  "log2",
  "log10",
  "sin",
  "cos",
  "tan",
  "asin",
  "acos",
  "atan",
  "sinh",
  "cosh",
  "tanh",
  "asinh",
  "acosh",
  "atanh",
] as const) {
  MathModule.defineStatic({ [name]: (_, [value]) => inDomain(name, Math[name](asDouble(value)), asDouble(value)) });
}
MathModule.defineStatic({
  log: (_, [value, base]) =>
    inDomain("log", Math.log(asDouble(value)) / (base === undefined ? 1 : Math.log(asDouble(base))), asDouble(value)),
  hypot: (_, [x, y]) => float(Math.hypot(asDouble(x), asDouble(y))),
  atan2: (_, [y, x]) => float(Math.atan2(asDouble(y), asDouble(x))),
});

/** Ruby's `rand`, from a source of fractions. */
export function randomNumber(limit: Val | undefined, fraction = Math.random()): Val {
  if (isAbsent(limit) || limit === 0) return float(fraction);
  if (limit instanceof RFloat) return float(fraction * limit.value);
  if (!(limit instanceof RRange)) return Math.floor(fraction * Math.abs(asIndex(limit)));
  const [low, high] = [asDouble(limit.first), asDouble(limit.last)];
  if (!isInt(limit.first) || !isInt(limit.last)) return float(low + fraction * (high - low));
  const count = high - low + Number(!limit.exclusive);
  return count > 0 ? low + Math.floor(fraction * count) : null;
}

new RClass("Random").defineStatic({ "rand random_number": (_, [limit]) => randomNumber(limit) });
