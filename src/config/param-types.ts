import { FieldPath } from "../event/field.js";
import { type Param, type ParamOptions, paramType, type Reading, type Resolved } from "./declaration.js";
import { didYouMean } from "./suggest.js";

export type Json = null | boolean | number | string | Json[] | { [key: string]: Json };

const DECIMAL = String.raw`[-+]?(?:\d+(?:_\d+)*(?:\.\d+)?|\.\d+)`;
const LEADING_INTEGER = /^\s*[-+]?\d+(?:_\d+)*/;
const LEADING_FLOAT = new RegExp(String.raw`^\s*${DECIMAL}(?:e[-+]?\d+)?`, "i");
const WITH_UNIT = new RegExp(String.raw`^\s*(${DECIMAL})\s*([a-z]+)\s*$`, "i");

const SIZE_UNITS: [RegExp, number][] = [
  [/^b(ytes?)?$/i, 1],
  [/^k/i, 2 ** 10],
  [/^m/i, 2 ** 20],
  [/^g/i, 2 ** 30],
  [/^t/i, 2 ** 40],
];
const TIME_UNITS: [RegExp, number][] = [
  [/^(ms|msecs?|millis(econds?)?)$/i, 0.001],
  [/^s/i, 1],
  [/^m/, 60],
  [/^h/i, 3600],
  [/^d/i, 86400],
];

/** Fluentd reads the number at the start and ignores the rest; so does this, but it says so. */
function leadingNumber(pattern: RegExp, text: string, reading: Reading, expected: string): number {
  const digits = pattern.exec(text)?.[0];
  if (digits === undefined && text.trim() !== "") throw new Error(`expected ${expected}`);
  const value = Number(digits?.replaceAll("_", "") ?? 0);
  if (digits?.trim() !== text.trim()) reading.doubt(`expected ${expected}, so it is read as ${value}`);
  return value;
}

function withUnit(units: [RegExp, number][], text: string): number | undefined {
  const [, amount, unit = ""] = WITH_UNIT.exec(text) ?? [];
  const factor = units.find(([pattern]) => pattern.test(unit))?.[1];
  return factor === undefined ? undefined : Number(amount.replaceAll("_", "")) * factor;
}

export const readInteger = (text: string, reading: Reading): number =>
  leadingNumber(LEADING_INTEGER, text, reading, "an integer");

const readFloat = (text: string, reading: Reading): number => leadingNumber(LEADING_FLOAT, text, reading, "a number");

export const readSize = (text: string, reading: Reading): number =>
  Math.floor(withUnit(SIZE_UNITS, text) ?? leadingNumber(LEADING_INTEGER, text, reading, "a size such as 512k or 8m"));

export const readDuration = (text: string, reading: Reading): number =>
  withUnit(TIME_UNITS, text) ?? leadingNumber(LEADING_FLOAT, text, reading, "a duration such as 0.5s, 10m or 1h");

/** Undefined for text that is no boolean. */
export function readBoolean(text: string): boolean | undefined {
  if (text === "true" || text === "yes" || text === "" || text.startsWith("#")) return true;
  return text === "false" || text === "no" ? false : undefined;
}

/** A JSON array, or the shorthand `a,b`. */
function readArray(text: string): Json[] {
  if (text.startsWith("[")) return JSON.parse(text);
  const items = text.trim().split(/\s*,\s*/);
  while (items.at(-1) === "") items.pop();
  return items;
}

/** A JSON object, or the shorthand `k:v,k:v`. */
function readHash(text: string): Record<string, Json> {
  if (text.startsWith("{")) return JSON.parse(text);
  if (text.startsWith("[")) throw new Error("expected a hash, not an array");
  const pairs = readArray(text).map((item) => /^([^:]*)(?::(.*))?$/s.exec(String(item)) ?? []);
  return Object.fromEntries(pairs.map(([, key, value]) => [key, value ?? null]));
}

const itemText = (item: Json): string => (typeof item === "object" && item ? JSON.stringify(item) : String(item ?? ""));

function numeric(type: string, read: (text: string, reading: Reading) => number) {
  return <const O extends ParamOptions<number> & { min?: number; max?: number }>(options: O) =>
    paramType(type, (text, reading) => {
      const value = read(text, reading);
      if (value < (options.min ?? -Infinity)) throw new Error(`it must be at least ${options.min}`);
      if (value > (options.max ?? Infinity)) throw new Error(`it must be at most ${options.max}`);
      return value;
    })(options);
}

export const string = paramType("string", (text) => text);
/** As in Fluentd, a word such as `True` is refused unless the parameter can be left unset. */
export const boolean = <const O extends ParamOptions<boolean>>(options: O) =>
  paramType("bool", (text, reading) => {
    const value = readBoolean(text);
    if (value !== undefined) return value;
    if (!options.optional || options.default !== undefined) throw new Error("expected true or false");
    reading.doubt("expected true or false, so it is read as unset");
    return undefined;
  })(options) as Param<Resolved<boolean, O>>;
export const integer = numeric("integer", readInteger);
export const float = numeric("float", readFloat);
/** Bytes. */
export const size = numeric("size", readSize);
/** Seconds. */
export const duration = numeric("time", readDuration);
export const array = paramType("array", readArray);
export const strings = paramType("array", (text) => readArray(text).map(itemText));
export const integers = paramType("array", (text, reading) =>
  readArray(text).map((item) => readInteger(itemText(item), reading)),
);
export const hash = paramType("hash", readHash);
export const stringHash = paramType(
  "hash",
  (text): Record<string, string> =>
    Object.fromEntries(Object.entries(readHash(text)).map(([key, item]) => [key, itemText(item)])),
);
/** A record accessor: `key`, `$.a.b` or `$['a']`. */
export const field = paramType("string", (text) => new FieldPath(text));
/** File permissions in octal. */
export const permission = paramType("string", (text) => {
  if (!/^(0o?)?[0-7]{1,4}$/.test(text)) throw new Error("expected octal permissions such as 0644");
  return Number.parseInt(text.replace("o", ""), 8);
});

export function oneOf<const C extends string, const O extends ParamOptions<NoInfer<C>>>(
  choices: readonly C[],
  options: O,
): Param<Resolved<C, O>> {
  const choose = paramType("enum", (text) => {
    if (choices.includes(text as C)) return text as C;
    throw new Error(`expected one of ${choices.join(", ")}.${didYouMean(text, choices)}`);
  });
  return { ...choose(options), choices };
}
