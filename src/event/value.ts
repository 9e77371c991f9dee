/** A float without a fraction, such as `1.0`, which a plain number would turn into an integer. */
export class WholeFloat {
  constructor(readonly value: number) {}

  valueOf(): number {
    return this.value;
  }
}

/** A MessagePack extension value, kept as it came. */
export class Extension {
  constructor(
    readonly type: number,
    readonly data: Uint8Array,
  ) {}
}

/**
 * A record's content as JavaScript values, with nothing lost. A safe integer or a float with a fraction
 * is a number, a larger integer a bigint. In a string, each byte that is not valid UTF-8 is the lone
 * surrogate U+DC00 + byte, and is written back as that byte.
 */
export type Value = null | boolean | number | bigint | WholeFloat | string | Uint8Array | Extension | Value[] | Fields;
export type Fields = Map<Value, Value>;

/** What can be written: values, and plain objects for convenience. `undefined` is written as nil. */
export type Encodable =
  Value | undefined | readonly Encodable[] | ReadonlyMap<Encodable, Encodable> | { readonly [key: string]: Encodable };

export const floatValue = (value: number): number | WholeFloat =>
  Number.isInteger(value) ? new WholeFloat(value) : value;

export const integerValue = (value: bigint): number | bigint =>
  value >= Number.MIN_SAFE_INTEGER && value <= Number.MAX_SAFE_INTEGER ? Number(value) : value;

/** A float as Ruby's `to_s` writes it. */
export function floatText(value: number): string {
  if (!Number.isFinite(value)) return String(value);
  if (value === 0) return Object.is(value, -0) ? "-0.0" : "0.0";
  const size = Math.abs(value);
  if (Number.isInteger(value) ? size < 1e15 : size >= 1e-4)
    return Number.isInteger(value) ? `${value}.0` : String(value);
  const [digits, exponent] = value.toExponential().split("e");
  return `${digits.includes(".") ? digits : `${digits}.0`}e${exponent[0]}${exponent.slice(1).padStart(2, "0")}`;
}
