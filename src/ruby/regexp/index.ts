// Ruby's regular expressions, matched on UTF-8 bytes.
import { BoundedCache } from "../../event/bounded-cache.js";
import { readText } from "../../event/codec/read.js";
import { contentSize, contentStart, isText } from "../../event/codec/scan.js";
import { Budget } from "./budget.js";
import { EncodedText } from "./encoded-text.js";
import { buildMatcher, type Matcher } from "./matcher.js";
import { parsePattern } from "./parse.js";

export { RegexpError } from "./scanner.js";

const encoded = new EncodedText();

/** A match on a string. Positions are indices of that string. */
export class TextMatch {
  constructor(
    readonly regexp: RubyRegexp,
    readonly text: string,
    /** The start and end of each group, from group 0 on; -1 for a group that took no part. */
    readonly offsets: readonly number[],
  ) {}

  get start(): number {
    return this.offsets[0];
  }

  get end(): number {
    return this.offsets[1];
  }

  /** Undefined for a group that took no part or does not exist. */
  group(group: number | string): string | undefined {
    const { offsets } = this;
    const number =
      typeof group === "number" ? group : this.regexp.names.get(group)?.findLast((n) => offsets[2 * n] >= 0);
    if (number === undefined || !(offsets[2 * number] >= 0)) return undefined;
    return this.text.slice(offsets[2 * number], offsets[2 * number + 1]);
  }
}

/** Every way of matching throws LimitError when it runs past `regexp_timeout`. */
export class RubyRegexp {
  /** Capturing groups, not counting the whole match. */
  readonly groupCount: number;
  /** Group names in order of appearance, each with the numbers of the groups that bear it. */
  readonly names: ReadonlyMap<string, readonly number[]>;
  /**
   * After a successful `match` and until the next one: group n spans `offsets[2 * n]` to `offsets[2 * n + 1]` of
   * the bytes, or both are -1.
   */
  readonly offsets: Int32Array;
  private readonly search: Matcher["search"];

  constructor(
    readonly source: string,
    /** Any of the letters m, i and x, in that order. */
    readonly flags: string,
  ) {
    const pattern = parsePattern(source, flags);
    const matcher = buildMatcher(pattern, new Budget(source));
    this.groupCount = pattern.groups.length - 1;
    this.names = pattern.names;
    this.offsets = matcher.offsets;
    this.search = matcher.search;
  }

  /** Searches the text from `start` to `end`, beginning at `from`. */
  match(bytes: Buffer, start: number, end: number, from = start): boolean {
    return this.search(bytes, start, end, from, false);
  }

  /** After `match`: which of the groups that share a name gives its value. It is the last that took part. */
  lastSet(groups: readonly number[]): number {
    let i = groups.length - 1;
    while (i > 0 && this.offsets[2 * groups[i]] < 0) i--;
    return groups[i];
  }

  /** Whether the MessagePack value at `at` matches, read as Ruby's `to_s` writes it. A missing one (-1) is empty. */
  matchValue(bytes: Buffer, at: number): boolean {
    if (at < 0 || !isText(bytes, at)) return this.test(readText(bytes, at));
    const start = contentStart(bytes, at);
    return this.search(bytes, start, start + contentSize(bytes, at), start, false);
  }

  test(text: string): boolean {
    encoded.load(text);
    return this.search(encoded.bytes, 0, encoded.size, 0, false);
  }

  /** The first match at or after the index `from`; with `anchored`, only one that begins there. */
  exec(text: string, from = 0, anchored = false): TextMatch | null {
    if (from < 0 || from > text.length) return null;
    encoded.load(text);
    if (!this.search(encoded.bytes, 0, encoded.size, encoded.offsetOf(from), anchored)) return null;
    const indices: number[] = [];
    for (let i = 0; i < this.offsets.length; i++) indices.push(encoded.indexOf(this.offsets[i]));
    return new TextMatch(this, text, indices);
  }

  toString(): string {
    return `/${this.source}/${this.flags}`;
  }
}

const compiled = new BoundedCache(256, (key: string) => {
  const slash = key.indexOf("/");
  return new RubyRegexp(key.slice(slash + 1), key.slice(0, slash));
});

/** `flags` holds any of the letters i, m and x. Throws RegexpError. Equal patterns may share one object. */
export const compileRegexp = (source: string, flags = ""): RubyRegexp =>
  compiled.get(`${flags && [..."mix"].filter((letter) => flags.includes(letter)).join("")}/${source}`);

const ESCAPES: Readonly<Record<string, string>> = { "\n": "n", "\t": "t", "\r": "r", "\f": "f", "\v": "v" };

/** Ruby's `Regexp.escape`. */
export const escapeRegexp = (text: string): string =>
  text.replace(/[[\]{}()|\-*.\\?+^$# \n\t\r\f\v]/g, (special) => `\\${ESCAPES[special] ?? special}`);
