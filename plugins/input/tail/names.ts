// What rotation does to a name. A name only says which files are worth a look; it proves nothing.
import { extname } from "node:path";

export const stemOf = (name: string): string => name.slice(0, name.length - extname(name).length);

export const uncompressed = (name: string): string => name.replace(/\.gz$/, "");

/** What was added to a file's name: `.2` in `app.log.2`, or `-2026-03-05` inside `app-2026-03-05.log`. */
export interface Addition {
  /** The addition without its numbers. One rotation scheme gives all generations the same form. */
  readonly form: string;
  readonly inside: boolean;
  readonly numbers: readonly number[];
  /** Set when there is one short number, as opposed to a date. */
  readonly counter: number | undefined;
}

const MONTH = /jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec/gi;

export function additionOf(name: string, original: string): Addition | undefined {
  const plain = uncompressed(name);
  const stem = stemOf(original);
  const inside = !plain.startsWith(original);
  if (inside && !(plain.startsWith(stem) && plain.endsWith(extname(original)))) return undefined;
  const added = inside
    ? plain.slice(stem.length, plain.length - extname(original).length)
    : plain.slice(original.length);
  const form = added.replace(MONTH, "0").replace(/\d+/g, "#");
  if (!/^[-._]#[-._:T#Z]*$/.test(form)) return undefined;
  const numbers = (added.match(/\d+/g) ?? []).map(Number);
  const counter = /^.\d{1,5}$/.test(added) ? numbers[0] : undefined;
  return { form: `${inside} ${counter === undefined} ${form}`, inside, numbers, counter };
}

/** For generations whose times are equal. Counters count back from the newest, as logrotate's do. */
export function olderByName(a: Addition, b: Addition): number {
  if (a.counter !== undefined && b.counter !== undefined) return b.counter - a.counter;
  return a.numbers.map((number, i) => number - (b.numbers[i] ?? 0)).find((difference) => difference !== 0) ?? 0;
}

/** Whether a name begins like the original's, as those of its generations, copies and backups do. */
export function isRelative(name: string, original: string): boolean {
  const stem = stemOf(original);
  return name !== original && name.startsWith(stem) && !/[a-z\d]/i.test(name[stem.length] ?? "");
}

/** The paths of which this one may be a rotated generation or a copy. */
export function originalsOf(path: string): string[] {
  const nameStart = path.lastIndexOf("/") + 1;
  const extension = extname(path);
  const prefixes = Array.from(path.slice(nameStart).matchAll(/[-._~]/g), ({ index }) =>
    path.slice(0, nameStart + index),
  );
  return [...new Set(prefixes.flatMap((prefix) => [prefix, prefix + extension]))].filter((other) => other !== path);
}
