// What `path` and `exclude_path` select.
import { basename, resolve } from "node:path";
import type { Context } from "fluentd-ts/plugin";
import { compileStrftime, resolveZone } from "fluentd-ts/plugin/time";
import { Glob, type PathSet, plainPath } from "./glob.js";
import type { FileSystem } from "./io/file-system.js";
import type { Settings } from "./params.js";

const BRACES = /\{.*,.*\}/;
const WILDCARDS = { backward_compatible: /\*/, extended: /[*?]|\[.*\]/, always: /[*?]|\[.*\]|\{.*,.*\}/ };
const DIRECTIVE = /%[-0^#_:]*\d*[A-Za-z]/g;

/** The paths selected at one moment. */
export class Selection implements PathSet {
  constructor(
    readonly included: readonly PathSet[],
    private readonly excluded: readonly PathSet[],
  ) {}

  async list(disk: FileSystem): Promise<string[]> {
    const lists = await Promise.all(this.included.map((set) => set.list(disk)));
    return [...new Set(lists.flat())].filter((path) => !this.excludes(path));
  }

  matches(path: string): boolean {
    return this.included.some((set) => set.matches(path)) && !this.excludes(path);
  }

  /** Whether the path is given without wildcards. */
  names(path: string): boolean {
    return this.included.some((set) => !(set instanceof Glob) && set.matches(path));
  }

  excludes(path: string): boolean {
    return this.excluded.some((set) => set.matches(path));
  }
}

/** The patterns of all tail inputs, by the configuration that they are in. */
const neighbours = new WeakMap<object, PathPatterns[]>();

export class PathPatterns {
  private readonly included: string[];
  private readonly all: PathPatterns[];

  constructor(
    private readonly settings: Settings,
    context: Context,
  ) {
    const { path, path_delimiter, glob_policy } = settings;
    if (glob_policy === "always" && path_delimiter === ",") {
      context.refuse('glob_policy always needs a path_delimiter other than ",", which braces use', "glob_policy");
    }
    if (glob_policy === "extended" && BRACES.test(path) && WILDCARDS.extended.test(path)) {
      context.refuse("braces in a path need glob_policy always", "path");
    }
    if (["/", "*", "%", ""].includes(path_delimiter)) {
      context.refuse("path_delimiter cannot be empty, /, * or %", "path_delimiter");
    }
    const entries = path.split(path_delimiter === " " ? /\s+/ : path_delimiter).map((entry) => entry.trim());
    this.included = entries.filter((entry) => entry !== "");
    if (this.included.length === 0) context.refuse("path names no file", "path");
    this.all = neighbours.get(context.buffers) ?? [];
    this.all.push(this);
    neighbours.set(context.buffers, this.all);
  }

  /** Whether a file, under any of these spellings of its path, is excluded here or followed by another input. */
  isForOthers(spellings: readonly string[]): boolean {
    return this.all.some((patterns) => {
      const selection = patterns.now();
      return spellings.some((path) => (patterns === this ? selection.excludes(path) : selection.matches(path)));
    });
  }

  now(): Selection {
    const { exclude_path, path_timezone } = this.settings;
    const seconds = Math.floor(Date.now() / 1000);
    const select = (entry: string): PathSet =>
      this.setOf(
        entry.includes("%") ? compileStrftime(entry, path_timezone ?? resolveZone(undefined)).text(seconds, 0) : entry,
      );
    return new Selection(this.included.map(select), [...exclude_path.map(select), ...this.ownFiles()]);
  }

  /** What was or will be selected at any time, such as yesterday's file of a dated path. */
  ever(): Selection {
    const undated = (entry: string): PathSet => {
      const pattern = entry.replace(DIRECTIVE, "*");
      return pattern === entry ? this.setOf(entry.replaceAll("%%", "%")) : new Glob(pattern.replace(/\*+/g, "*"));
    };
    const { included } = this.now();
    const excluded = this.settings.exclude_path.map((entry) => this.setOf(entry));
    return new Selection([...included, ...this.included.map(undated)], excluded);
  }

  /** The pos_file is replaced on each save, which would read as endless rotation. */
  private ownFiles(): PathSet[] {
    const { pos_file } = this.settings;
    if (pos_file === undefined) return [];
    const [name, own] = [basename(pos_file), resolve(pos_file)];
    return [{ list: async () => [], matches: (path) => path.endsWith(name) && resolve(path) === own }];
  }

  private setOf(entry: string): PathSet {
    return WILDCARDS[this.settings.glob_policy].test(entry) ? new Glob(entry) : plainPath(entry);
  }
}

export function tagFor(template: string, path: string): string {
  if (!template.includes("*")) return template;
  const [prefix, suffix] = template.split("*");
  return prefix + path.replace(/[/.]+/g, ".").replace(/^\./, "") + suffix;
}
