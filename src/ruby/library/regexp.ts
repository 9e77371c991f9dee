// Regexp and MatchData.
import { compileRegexp, escapeRegexp, RegexpError } from "../regexp/index.js";
import { asIndex, asName, asText, given } from "../runtime/arguments.js";
import { spend } from "../runtime/budget.js";
import { MatchDataClass, RegexpClass, type Val } from "../runtime/classes.js";
import { inspect, send, toS } from "../runtime/dispatch.js";
import { BadRegexp, IndexError, kindOf, raise, WrongType } from "../runtime/errors.js";
import { RHash } from "../runtime/hash.js";
import { state } from "../runtime/state.js";
import { RMatch, type RProc, RRegexp, RString, RSymbol, str, truthy } from "../runtime/values.js";
import { characterCount, characterIndex, unitIndex } from "./characters.js";

const OPTION_BITS = { m: 4, i: 1, x: 2 };
const flagsWhere = (test: (flag: string, bit: number) => boolean): string =>
  Object.entries(OPTION_BITS)
    .map(([flag, bit]) => (test(flag, bit) ? flag : ""))
    .join("");

export function regexpOf(source: string, flags = ""): RRegexp {
  spend(source.length);
  try {
    return new RRegexp(compileRegexp(source, flags));
  } catch (error) {
    throw error instanceof RegexpError ? raise(BadRegexp, error.message) : error;
  }
}

/** A Regexp, or a String that stands for itself. */
export function asPattern(value: Val, escaped = true): RRegexp {
  if (value instanceof RRegexp) return value;
  if (value instanceof RString) return regexpOf(escaped ? escapeRegexp(value.text) : value.text);
  return raise(WrongType, `wrong argument type ${kindOf(given(value))} (expected Regexp)`);
}

/** Matches from the UTF-16 index `from`, and sets `$~`. */
export function search({ pattern }: RRegexp, subject: RString, from = 0, anchored = false): RMatch | null {
  // A match may be slow on a short text too, so the clock is read every few dozen.
  spend(500);
  const found = pattern.exec(subject.text, from, anchored);
  state.lastMatch = found && new RMatch(found, subject.encoding);
  return state.lastMatch;
}

/** The UTF-16 index of a character position that may count from the end; -1 when it is outside. */
export function startOf(text: string, position: Val | undefined): number {
  if (position === undefined) return 0;
  const [index, count] = [asIndex(position), characterCount(text)];
  return Math.abs(index) > count ? -1 : unitIndex(text, index < 0 ? index + count : index);
}

function matchValue(self: RRegexp, [value, position]: Val[]): RMatch | null {
  state.lastMatch = null;
  if (value === null) return null;
  const subject = value instanceof RString ? value : str(value instanceof RSymbol ? value.name : asText(value));
  return search(self, subject, startOf(subject.text, position));
}

export function match(self: RRegexp, args: Val[], block?: RProc): Val {
  const found = matchValue(self, args);
  return found && block ? block.call(found) : found;
}

export function isMatch(self: RRegexp, args: Val[]): boolean {
  const { lastMatch } = state;
  const found = matchValue(self, args);
  state.lastMatch = lastMatch;
  return found !== null;
}

const withSlashes = ({ pattern }: RRegexp): string =>
  pattern.source.replace(/\\.|\//gs, (part) => (part === "/" ? "\\/" : part));

function union(args: Val[]): RRegexp {
  const parts = Array.isArray(args[0]) ? args[0] : args;
  if (parts.length === 1) return asPattern(parts[0]);
  return regexpOf(
    parts.map((part) => (part instanceof RRegexp ? toS(part) : escapeRegexp(asName(part)))).join("|") || "(?!)",
  );
}

RegexpClass.defineConstants({ IGNORECASE: 1, EXTENDED: 2, MULTILINE: 4 })
  .defineStatic({
    "new compile"(_, [source, options]) {
      const bits = typeof options === "number" ? options : Number(truthy(options));
      return source instanceof RRegexp
        ? source
        : regexpOf(
            asText(source),
            flagsWhere((_, bit) => (bits & bit) !== 0),
          );
    },
    "escape quote": (_, [text]) => escapeRegexp(asName(text)),
    union: (_, args) => union(args),
    last_match: (_, args) => (state.lastMatch && args.length > 0 ? send(state.lastMatch, "[]", args) : state.lastMatch),
  })
  .define<RRegexp>({
    match,
    "match?": isMatch,
    "=~"(self, args) {
      const found = matchValue(self, args)?.found;
      return found && characterIndex(found.text, found.start);
    },
    "===": (self, [value]) =>
      (value instanceof RString || value instanceof RSymbol) && matchValue(self, [value]) !== null,
    "==": (self, [other]) => other instanceof RRegexp && inspect(self) === inspect(other),
    source: (self) => self.pattern.source,
    options: ({ pattern }) =>
      Object.entries(OPTION_BITS).reduce((bits, [flag, bit]) => bits + (pattern.flags.includes(flag) ? bit : 0), 0),
    "casefold?": (self) => self.pattern.flags.includes("i"),
    names: (self) => [...self.pattern.names.keys()].map(str),
    named_captures: (self) => RHash.of(Array.from(self.pattern.names, ([name, numbers]) => [str(name), [...numbers]])),
    inspect: (self) => `/${withSlashes(self)}/${self.pattern.flags}`,
    to_s(self) {
      const off = flagsWhere((flag) => !self.pattern.flags.includes(flag));
      return `(?${self.pattern.flags}${off && `-${off}`}:${withSlashes(self)})`;
    },
  });

export const groupsOf = (self: RMatch): (RString | null)[] =>
  Array.from({ length: self.found.regexp.groupCount + 1 }, (_, i) => self.group(i));

function groupNumber({ found }: RMatch, which: Val): number {
  if (!(which instanceof RString || which instanceof RSymbol)) return asIndex(which);
  const numbers =
    found.regexp.names.get(asName(which)) ?? raise(IndexError, `undefined group name reference: ${asName(which)}`);
  return numbers.findLast((number) => found.offsets[2 * number] >= 0) ?? numbers[0];
}

/** Where a group begins and ends, in UTF-16 units; both are -1 when it took no part. */
export function groupSpan(self: RMatch, which: Val): [number, number] {
  const number = groupNumber(self, which);
  const at = 2 * (number < 0 ? number + self.found.regexp.groupCount + 1 : number);
  return [self.found.offsets[at] ?? -1, self.found.offsets[at + 1] ?? -1];
}

export const groupOf = (self: RMatch, args: Val[]): Val =>
  args[0] instanceof RString || args[0] instanceof RSymbol
    ? self.group(groupNumber(self, args[0]))
    : send(groupsOf(self), "[]", args);

function offset(self: RMatch, [which]: Val[]): Val[] {
  if (groupNumber(self, which) > self.found.regexp.groupCount) raise(IndexError, `index ${toS(which)} out of matches`);
  return groupSpan(self, which).map((unit) => (unit < 0 ? null : characterIndex(self.found.text, unit)));
}

function inspectMatch(self: RMatch): string {
  const names = [...self.found.regexp.names];
  const label = (number: number): string => `${names.find(([, numbers]) => numbers.includes(number))?.[0] ?? number}:`;
  return `#<MatchData ${groupsOf(self)
    .map((group, i) => (i > 0 ? label(i) : "") + inspect(group))
    .join(" ")}>`;
}

MatchDataClass.define<RMatch>({
  "[]": groupOf,
  to_a: groupsOf,
  to_s: (self) => self.group(0),
  inspect: inspectMatch,
  captures: (self) => groupsOf(self).slice(1),
  names: ({ found }) => [...found.regexp.names.keys()].map(str),
  named_captures: (self) =>
    RHash.of(Array.from(self.found.regexp.names.keys(), (name) => [str(name), self.group(name)])),
  values_at: (self, args) => args.flatMap((which) => groupOf(self, [which])),
  pre_match: ({ found, encoding }) => new RString(found.text.slice(0, found.start), encoding),
  post_match: ({ found, encoding }) => new RString(found.text.slice(found.end), encoding),
  offset,
  begin: (self, args) => offset(self, args)[0],
  end: (self, args) => offset(self, args)[1],
  "size length": ({ found }) => found.regexp.groupCount + 1,
  string: ({ found, encoding }) => new RString(found.text, encoding),
  regexp: ({ found }) => new RRegexp(found.regexp),
});
