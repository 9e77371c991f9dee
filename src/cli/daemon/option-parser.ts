// Reads a command line as Ruby's OptionParser does; util.parseArgs has neither optional values nor abbreviations.
import { didYouMean } from "../../config/suggest.js";
import { messageOf } from "../../log/errors.js";

export interface Flag<Target> {
  readonly short?: string;
  readonly long?: string;
  /** The name of its value in the usage text; in brackets when it may be left out. */
  readonly value?: string;
  readonly doc: string;
  /** `value` is empty for a flag that has none. Throws when the value is wrong. */
  apply(target: Target, value: string): void;
}

function findLong<T>(flags: readonly Flag<T>[], written: string): Flag<T> {
  const name = written.replaceAll("_", "-");
  const exact = flags.find(({ long }) => long === name);
  const matches = exact ? [exact] : flags.filter(({ long }) => long?.startsWith(name));
  if (matches.length === 1) return matches[0];
  if (matches.length > 1)
    throw new Error(`--${written} may mean ${matches.map(({ long }) => `--${long}`).join(" or ")}`);
  throw new Error(
    `there is no option --${written}.${didYouMean(
      `--${name}`,
      flags.map(({ long }) => `--${long}`),
    )}`,
  );
}

/** What is not a flag goes to `operands`; without that list, it is an error. */
export function parseFlags<T>(
  flags: readonly Flag<T>[],
  args: readonly string[],
  target: T,
  operands?: string[],
): void {
  const rest = [...args];
  const use = (flag: Flag<T>, name: string, attached: string | undefined): void => {
    const optional = flag.value?.startsWith("[");
    if (!flag.value && attached !== undefined) throw new Error(`${name} takes no value`);
    const takesNext = flag.value && attached === undefined && !(optional && rest[0]?.startsWith("-"));
    const value = takesNext ? rest.shift() : attached;
    if (flag.value && !optional && value === undefined) throw new Error(`${name} needs a value (${flag.value})`);
    try {
      flag.apply(target, value ?? "");
    } catch (error) {
      throw new Error(`${name} ${value}: ${messageOf(error)}`);
    }
  };
  for (let arg = rest.shift(); arg !== undefined; arg = rest.shift()) {
    const [, long, attached] = /^--([^=]+)(?:=(.*))?$/s.exec(arg) ?? [];
    const [, short, tail] = /^-([^-])(.+)?$/s.exec(arg) ?? [];
    if (long) {
      use(findLong(flags, long), `--${long}`, attached);
    } else if (short) {
      const flag = flags.find((candidate) => candidate.short === short);
      if (!flag) throw new Error(`there is no option -${short}`);
      if (tail && !flag.value) rest.unshift(`-${tail}`);
      use(flag, `-${short}`, flag.value ? tail : undefined);
    } else if (operands) {
      operands.push(...(arg === "--" ? rest.splice(0) : [arg]));
    } else if (arg !== "--") {
      throw new Error(`unexpected argument ${JSON.stringify(arg)}; a configuration file is named with -c`);
    }
  }
}

export function describeFlags<T>(flags: readonly Flag<T>[]): string[] {
  return flags.map(({ short, long, value, doc }) => {
    const names = [short && `-${short}`, long && `--${long}`].filter(Boolean).join(", ");
    return `  ${`${short ? "" : "    "}${names} ${value ?? ""}`.padEnd(42)} ${doc}`;
  });
}
