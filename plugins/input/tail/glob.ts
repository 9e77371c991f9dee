// Globs as Ruby's Dir.glob reads them. JavaScript's glob libraries give `(`, `|` and `!` meanings that Ruby
// does not, treat linked folders differently, and normalise the paths that tags and positions are made of.
import type { FileSystem } from "./io/file-system.js";

const ANY_DEPTH = Symbol("**");
type Step = string | RegExp | typeof ANY_DEPTH;

export interface PathSet {
  /** Existing names in order; a plain path lists itself in any case. */
  list(disk: FileSystem): Promise<string[]>;
  matches(path: string): boolean;
}

const literal = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&");

function expandBraces(pattern: string): string[] {
  const cuts: number[] = [];
  for (let at = 0, depth = 0; at < pattern.length; at++) {
    const char = pattern[at];
    if (char === "\\") at++;
    else if ((char === "{" && depth++ === 0) || (char === "," && depth === 1)) cuts.push(at);
    else if (char === "}" && depth > 0 && --depth === 0) {
      const choices = cuts.map((cut, i) => pattern.slice(cut + 1, cuts[i + 1] ?? at));
      return choices.flatMap((choice) => expandBraces(pattern.slice(0, cuts[0]) + choice + pattern.slice(at + 1)));
    }
  }
  return [pattern];
}

function characterClass(body: string): string {
  const negated = /^[!^]/.test(body);
  const code = (char: string): string => `\\u{${char.codePointAt(0)?.toString(16)}}`;
  const members = body.slice(negated ? 1 : 0).replace(/\\?(.)(?:-\\?(.))?/gsu, (_, from: string, to?: string) => {
    return to === undefined ? code(from) : `${code(from)}${from <= to ? "-" : ""}${code(to)}`;
  });
  return `[${negated ? "^" : ""}${members}]`;
}

function stepOf(segment: string, isLast: boolean): Step {
  if (segment === "**" && !isLast) return ANY_DEPTH;
  let wild = false;
  const source = segment.replace(/\[((?:\\.|[^\]\\])*)\]|\*+|\\?./gsu, (token, body?: string) => {
    if (body === undefined && token[0] !== "*" && token !== "?") return literal(token.replace(/^\\(?=.)/s, ""));
    wild = true;
    return body !== undefined ? characterClass(body) : token === "?" ? "." : ".*";
  });
  if (!wild) return segment.replace(/\\(.)/gs, "$1");
  return new RegExp(`^${source.startsWith("\\.") ? "" : "(?!\\.)"}${source}$`, "su");
}

async function walk(disk: FileSystem, prefix: string, steps: readonly Step[]): Promise<string[]> {
  const [step, ...rest] = steps;
  const names = typeof step === "string" ? [step] : (await disk.namesIn(prefix || ".")).sort();
  const paths = names
    .filter((name) => (step === ANY_DEPTH ? name[0] !== "." : typeof step === "string" || step.test(name)))
    .map((name) => prefix + name);
  if (rest.length === 0) return typeof step !== "string" || (await disk.stat(paths[0])) ? paths : [];
  const below = async (path: string): Promise<string[]> => {
    if (step !== ANY_DEPTH) return walk(disk, `${path}/`, rest);
    return (await disk.isRealFolder(path)) ? walk(disk, `${path}/`, steps) : [];
  };
  return (await Promise.all([step === ANY_DEPTH ? walk(disk, prefix, rest) : [], ...paths.map(below)])).flat();
}

function fits(names: readonly string[], [step, ...steps]: readonly Step[]): boolean {
  if (step === undefined || names.length === 0) return step === undefined && names.length === 0;
  const rest = names.slice(1);
  if (step === ANY_DEPTH) return fits(names, steps) || (names[0][0] !== "." && fits(rest, [step, ...steps]));
  return (typeof step === "string" ? step === names[0] : step.test(names[0])) && fits(rest, steps);
}

export class Glob implements PathSet {
  private readonly alternatives: Step[][];

  constructor(pattern: string) {
    this.alternatives = expandBraces(pattern).map((choice) =>
      choice.split("/").map((segment, i, all) => stepOf(segment, i === all.length - 1)),
    );
  }

  async list(disk: FileSystem): Promise<string[]> {
    return (await Promise.all(this.alternatives.map((steps) => walk(disk, "", steps)))).flat();
  }

  matches(path: string): boolean {
    const names = path.split("/");
    return this.alternatives.some((steps) => fits(names, steps));
  }

  /** The folders under which matches appear, and how many levels of folders further down. */
  roots(): { folder: string; depth: number }[] {
    return this.alternatives.map((steps) => {
      const fixed = steps.findIndex((step, i) => typeof step !== "string" || i === steps.length - 1);
      const folder = fixed === 0 ? "." : steps.slice(0, fixed).join("/") || "/";
      return { folder, depth: steps.includes(ANY_DEPTH) ? Infinity : steps.length - fixed - 1 };
    });
  }
}

export const plainPath = (path: string): PathSet => ({ list: async () => [path], matches: (other) => other === path });
