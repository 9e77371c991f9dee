// The formats `message`, `title` and `channel`: the part of Ruby's `%` that is of use on text.

/** A filled format, with the parts that come from an event kept apart from the operator's own. */
export type Parts = readonly { readonly text: string; readonly fromEvent: boolean }[];

export type Format = (values: readonly string[]) => Parts;

const DIRECTIVE = /(%[^a-z%]*[a-z%]?)/i;
const SUPPORTED = /^%(?:([1-9]\d*)\$)?([-0]*)(\d{0,3})(?:\.(\d{1,6}))?([sdif])$/;
const NUMBER = /^\s*[-+]?\d+(\.\d+)?(e[-+]?\d+)?\s*$/i;

/** Text that is no number is shown as it is, where Ruby would give up the whole chunk. */
function convert(value: string, letter: string, precision: number | undefined): string {
  if (letter === "s")
    return precision === undefined ? value : [...value.slice(0, 2 * precision)].slice(0, precision).join("");
  if (!NUMBER.test(value)) return value;
  return letter === "f" ? Number(value).toFixed(Math.min(precision ?? 6, 100)) : value.trim().replace(/\.\d+$/, "");
}

/** Throws when the format is malformed, or takes more than `count` values. */
export function compileFormat(format: string, count: number): Format {
  let next = 0;
  const fillers = format.split(DIRECTIVE).map((piece, i): ((values: readonly string[]) => Parts[number]) => {
    if (i % 2 === 0 || piece === "%%") return () => ({ text: i % 2 === 0 ? piece : "%", fromEvent: false });
    const [, position, flags, width, precision, letter] = SUPPORTED.exec(piece) ?? [];
    if (!letter) throw new Error(`it has "${piece}", which is none of %s, %d, %f and %%`);
    const index = position ? Number(position) - 1 : next++;
    if (index >= count) throw new Error(`it takes more values than the ${count} that its keys give`);
    const padding = flags.includes("0") && letter !== "s" ? "0" : " ";
    return (values) => {
      const text = convert(values[index], letter, precision === undefined ? undefined : Number(precision));
      const padded = flags.includes("-") ? text.padEnd(Number(width)) : text.padStart(Number(width), padding);
      return { text: padded, fromEvent: true };
    };
  });
  return (values) => fillers.map((fill) => fill(values));
}
