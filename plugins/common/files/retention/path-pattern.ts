// Reads `path` backwards: which existing files it can have made.
import { dirname, normalize, resolve } from "node:path";
import { compileStrftime, UTC } from "fluentd-ts/plugin/time";
import { STAMP } from "../rotate.js";

/** Stands for `_0`, `_1`... in a path. */
export const INDEX = "_**";

const VARIABLE = /(\$\{[-\w.@$[\]]+\}|%[-0^#_]*\d*:*[A-Za-z]|%%|_\*\*)/;
/** A moment at which every field has its full width. */
const SAMPLE_TIME = Date.UTC(2016, 10, 22, 23, 44, 55) / 1000;

export const escapeRegExp = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");

function timePattern(directive: string): string {
  const isUnpadded = /^%.*[-_]|[eklcv]$/.test(directive);
  return compileStrftime(directive, UTC)
    .text(SAMPLE_TIME, 0)
    .replace(/\d+|[A-Za-z]+|./g, (part) => {
      if (/\d/.test(part)) return isUnpadded ? `[ \\d]{1,${part.length}}` : `\\d{${part.length}}`;
      if (/[A-Za-z]/.test(part)) return /[abh]$/.test(directive) ? "[A-Za-z]{3}" : "[A-Za-z]+";
      return part === "+" ? "[-+]" : escapeRegExp(part);
    });
}

const kindOf = (variable: string): "index" | "chunk" | "time" | "event" =>
  variable === INDEX ? "index" : variable === `\${chunk_id}` ? "chunk" : variable[0] === "%" ? "time" : "event";

export interface Name {
  /** Equal for the files of one tag, or of one value of the other chunk keys. */
  readonly series: string;
  readonly isRotated: boolean;
  /** Whether compression has added its ending. */
  readonly isCompressed: boolean;
  /** Each time directive with its text. */
  readonly times: readonly (readonly [string, string])[];
}

export class PathPattern {
  /** The folder before the first placeholder. */
  readonly root: string;
  /** How many folders lie between that and the files. */
  readonly depth: number;
  readonly hasEventData: boolean;
  readonly hasTime: boolean;
  readonly hasChunkId: boolean;
  /** The rest of the path: text and variables by turns. */
  private readonly parts: string[];
  private readonly variables: string[];
  private readonly regexp: RegExp;

  constructor(template: string) {
    const [fixed] = template.split(VARIABLE);
    this.root = resolve(dirname(`${fixed}x`));
    const rest = normalize(template.slice(fixed.lastIndexOf("/") + 1));
    this.depth = compileStrftime(rest, UTC).text(SAMPLE_TIME, 0).split("/").length - 1;
    // Rotation puts its stamp before an ending of compression.
    const [, stem, last = ""] = /^(.*?)(\.gz|\.zstd)?$/s.exec(rest) ?? [];
    this.parts = stem.split(VARIABLE);
    this.variables = this.parts.filter((_, i) => i % 2 === 1);
    const kinds = this.variables.map(kindOf);
    this.hasEventData = kinds.includes("event");
    this.hasTime = kinds.includes("time");
    this.hasChunkId = kinds.includes("chunk");
    const end = last ? `${escapeRegExp(last)}()` : String.raw`(\.gz|\.zstd)?`;
    this.regexp = new RegExp(`^${this.source("[^/]*?")}(${STAMP})?${end}$`, "s");
  }

  /** The path below `root` as a regexp, with a group for each variable. `value` matches what an event puts in. */
  source(value: string, index = String.raw`_\d+`): string {
    const patterns = { index, chunk: "[0-9a-f]{32}", event: value };
    const patternOf = (variable: string, kind = kindOf(variable)): string =>
      kind === "time" ? timePattern(variable) : patterns[kind];
    return this.parts.map((part, i) => (i % 2 === 0 ? escapeRegExp(part) : `(${patternOf(part)})`)).join("");
  }

  /** Undefined when the path cannot have made the file `name`, which is given from `root` on. */
  parse(name: string): Name | undefined {
    const [whole, ...values] = this.regexp.exec(name) ?? [];
    if (whole === undefined) return undefined;
    const [stamp, ending] = values.splice(-2);
    const all = this.variables.map((variable, i) => [variable, values[i]] as const);
    const ofKind = (kind: string) => all.filter(([variable]) => kindOf(variable) === kind);
    const series = ofKind("event").join("/");
    return { series, isRotated: !!stamp, isCompressed: !!ending, times: ofKind("time") };
  }
}
