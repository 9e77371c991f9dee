// A shape stands for a set of tags: it is a tag in which two reserved characters are wildcards. No pattern names
// those characters, so a glob that matches them as text matches whatever they stand for.
import { GLOB_TOKEN } from "../../config/glob.js";
import { UNCOUNTED, type Work } from "./work.js";

/** Any text without a dot. */
export const PART = "\ufdd0";
/** Any text. */
export const ANY = "\ufdd1";
export const WILDCARDS = /[\ufdd0\ufdd1]/;
/** Marks where `.**` took nothing, after which only a dot or the end may follow. */
const BOUNDARY = "\ufdd2";

const MOST_SHAPES = 4096;
/** Braces multiply, so without this a short glob could stand for thousands of shapes. */
const SHAPES_PER_CHARACTER = 8;
const MOST_OVERLAPS = 8;
const LONGEST_SHAPE = 1024;

export const isExact = (shape: string): boolean => !WILDCARDS.test(shape);

export const describeShape = (shape: string): string => shape.replaceAll(ANY, "**").replaceAll(PART, "*");

/** What each form of `**` adds to the text before it. */
function afterStars(before: string, token: string): string[] {
  if (token === ".**") return [`${before}.${ANY}`, before + BOUNDARY];
  // At the start of a tag, the dot after `**` may be left out.
  const atStart = /^[\ufdd0-\ufdd2]*$/.test(before);
  if (token === ".**.") return [`${before}.${ANY}.`, `${before}.`, ...(atStart ? [BOUNDARY] : [])];
  if (token === "**.") return [`${before}${ANY}.`, ...(atStart ? [before.includes(BOUNDARY) ? BOUNDARY : ""] : [])];
  return [before + ANY];
}

const pastBoundary = (shape: string): string[] => {
  const closed = shape.replace(/\ufdd2[\ufdd0\ufdd2]*(?=\.|$)/g, "");
  return closed.includes(BOUNDARY) ? [] : [closed];
};

/** The shapes that together are a glob. Undefined for a regexp, and for a glob that is too involved. */
export function shapesOfGlob(glob: string): string[] | undefined {
  if (glob.startsWith("/") || glob.length > LONGEST_SHAPE) return undefined;
  const braces: { before: string[]; done: string[] }[] = [];
  const most = Math.min(MOST_SHAPES, SHAPES_PER_CHARACTER * glob.length);
  let shapes = [""];
  for (const [token] of glob.matchAll(GLOB_TOKEN)) {
    const open = braces.at(-1);
    if (token.includes("**")) shapes = shapes.flatMap((shape) => afterStars(shape, token));
    else if (token === "{") braces.push({ before: shapes, done: [] });
    else if (open && token === ",") [open.done, shapes] = [[...open.done, ...shapes], open.before];
    else if (open && token === "}") shapes = [...(braces.pop()?.done ?? []), ...shapes];
    else shapes = shapes.map((shape) => shape + (token === "*" ? PART : token.replace(/^\\/, "")));
    if (shapes.length + (open?.done.length ?? 0) > most) return undefined;
  }
  const all = [...braces.flatMap(({ done }) => done), ...shapes];
  if (all.some((shape) => /\ufdd2\ufdd0*\ufdd1/.test(shape))) return undefined;
  return [...new Set(all.flatMap(pastBoundary))];
}

/** The shape with each ANY as one to `parts` parts, fewest first. Undefined when those are too many. */
export function spreadOut(shape: string, parts: number, work: Work): string[] | undefined {
  const [first, ...rest] = shape.split(ANY);
  if (parts ** rest.length > MOST_SHAPES) return undefined;
  work.spend(10 * (parts + parts ** rest.length));
  const fillings = Array.from({ length: parts }, (_, dots) => ANY + `.${ANY}`.repeat(dots));
  return rest.reduce(
    (heads, text) => heads.flatMap((head) => fillings.map((filling) => head + filling + text)),
    [first],
  );
}

const isWild = (character: string | undefined): boolean => character === ANY || character === PART;

function endsAgree(a: string, b: string, step: 1 | -1): boolean {
  for (let i = step > 0 ? 0 : -1; ; i += step) {
    const [x, y] = [a.at(i), b.at(i)];
    if (isWild(x) || isWild(y) || (x === undefined && y === undefined)) return true;
    if (x !== y) return false;
  }
}

/** Some shapes of tags that belong to both, the loosest first. It is empty exactly when there is no such tag. */
export function overlap(a: string, b: string, work = UNCOUNTED): string[] {
  work.spend(5 + Math.min(a.length, b.length) / 4);
  if (a === ANY || b === ANY) return [a === ANY ? b : a];
  if (!endsAgree(a, b, 1) || !endsAgree(a, b, -1)) return [];
  const known = new Map<number, string[]>();
  const from = (i: number, j: number): string[] => {
    if (i === a.length && j === b.length) return [""];
    const key = i * (b.length + 1) + j;
    let found = known.get(key);
    if (found) return found;
    found = [...new Set(steps(i, j))].slice(0, MOST_OVERLAPS);
    work.spend(10 + found.length * (10 + (a.length + b.length - i - j) / 8));
    known.set(key, found);
    return found;
  };
  const after = (text: string, i: number, j: number): string[] => from(i, j).map((rest) => text + rest);
  const takes = (wild: string | undefined, character: string | undefined): boolean =>
    character !== undefined && (wild === ANY || (wild === PART && character !== "."));
  const steps = (i: number, j: number): string[] => {
    const [x, y] = [a[i], b[j]];
    if (isWild(x) && isWild(y)) {
      const both = x === y ? x : PART;
      return [...from(i + 1, j + 1), ...from(i + 1, j), ...from(i, j + 1)].map((rest) =>
        rest.startsWith(both) ? rest : both + rest,
      );
    }
    if (isWild(x)) return [...from(i + 1, j), ...(takes(x, y) ? after(y, i, j + 1) : [])];
    if (isWild(y)) return [...from(i, j + 1), ...(takes(y, x) ? after(x, i + 1, j) : [])];
    return x === y ? after(x, i + 1, j + 1) : [];
  };
  return from(0, 0);
}

/** A shape cut to a length at which comparing it stays cheap. */
export const bounded = (shape: string): string =>
  shape.length > LONGEST_SHAPE / 2 ? shape.slice(0, LONGEST_SHAPE / 2) + ANY : shape;
