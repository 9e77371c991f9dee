// String: indexing, searching, replacing and splitting.
import { asIndex, asText, countedSpan, given, isAbsent, rangeSpan, type Span } from "../runtime/arguments.js";
import { reserve } from "../runtime/budget.js";
import { type Method, StringClass, type Val } from "../runtime/classes.js";
import { mutating, send, toS } from "../runtime/dispatch.js";
import { IndexError, raise, WrongType } from "../runtime/errors.js";
import { RHash } from "../runtime/hash.js";
import { append } from "../runtime/iteration.js";
import { state } from "../runtime/state.js";
import { REnumerator, type RMatch, type RProc, RRange, RRegexp, RString, str } from "../runtime/values.js";
import { characterCount, characterIndex, unitIndex, widthAt } from "./characters.js";
import { asPattern, groupOf, groupSpan, groupsOf, isMatch, match, search, startOf } from "./regexp.js";

/** The first place at or after `from` where a String or Regexp is found, in UTF-16 units. */
function find(self: RString, pattern: Val, from = 0): Span | undefined {
  if (from < 0) return undefined;
  if (pattern instanceof RRegexp) {
    const found = search(pattern, self, from)?.found;
    return found && [found.start, found.end];
  }
  const start = self.text.indexOf(asText(pattern), from);
  return start < 0 ? undefined : [start, start + asText(pattern).length];
}

function findLast(self: RString, pattern: Val, from: number): Span | undefined {
  if (!(pattern instanceof RRegexp)) {
    const start = from < 0 ? -1 : self.text.lastIndexOf(asText(pattern), from);
    return start < 0 ? undefined : [start, start + asText(pattern).length];
  }
  for (let at = from; at >= 0; at--) {
    const found = widthAt(self.text, at - 1) === 1 && search(pattern, self, at, true)?.found;
    if (found) return [found.start, found.end];
  }
  return undefined;
}

/** The part that the arguments of `[]` name, in UTF-16 units. */
function locate(self: RString, [first, second]: Val[], forWriting = false): Span | undefined {
  if (first instanceof RString) return find(self, first);
  if (first instanceof RRegexp) {
    const found = search(first, self);
    const span = found && groupSpan(found, second ?? 0);
    return span && span[0] >= 0 ? span : undefined;
  }
  const size = characterCount(self.text);
  const span = first instanceof RRange ? rangeSpan(first, size) : countedSpan(asIndex(first), asIndex(second, 1), size);
  if (!span || (span[0] === size && second === undefined && !(first instanceof RRange) && !forWriting))
    return undefined;
  return size === self.text.length ? span : [unitIndex(self.text, span[0]), unitIndex(self.text, span[1])];
}

function splice(self: RString, [start, end]: Span, text: string): string {
  const removed = self.text.slice(start, end);
  self.text = self.text.slice(0, start) + text + self.text.slice(end);
  return removed;
}

/** Visits each match until `visit` returns false. `$~` is left at the last one. */
function eachMatch(self: RString, pattern: RRegexp, visit: (found: RMatch) => unknown): void {
  const subject = self.like(self.text);
  let last: RMatch | null = null;
  for (let found = search(pattern, subject); found; ) {
    last = found;
    if (visit(found) === false) break;
    const { start, end } = found.found;
    found = search(pattern, subject, end > start ? end : end + widthAt(subject.text, end));
  }
  state.lastMatch = last;
}

function expandReferences(template: string, match: RMatch): string {
  const { found } = match;
  return template.replace(/\\(?:([\d&`'+\\])|k<([^>]+)>)/g, (_, sign: string, name: string | undefined) => {
    if (name) return toS(groupOf(match, [str(name)]));
    if (sign === "`") return found.text.slice(0, found.start);
    if (sign === "'") return found.text.slice(found.end);
    if (sign === "\\") return sign;
    if (sign === "+")
      return (
        groupsOf(match)
          .slice(1)
          .findLast((group) => group !== null)?.text ?? ""
      );
    const number = sign === "&" ? 0 : Number(sign);
    return number > 0 && found.regexp.names.size > 0 ? "" : (found.group(number) ?? "");
  });
}

function replacer(replacement: Val | undefined, block: RProc | undefined): (found: RMatch) => string {
  if (replacement === undefined && block) return (found) => toS(block.call(found.group(0)));
  if (replacement instanceof RHash) return (found) => toS(replacement.fetch(found.group(0)));
  const template = asText(replacement);
  return template.includes("\\") ? (found) => expandReferences(template, found) : () => template;
}

/** The text after `sub` or `gsub`; undefined when nothing matched. */
export function substitute(
  self: RString,
  [pattern, replacement]: Val[],
  block: RProc | undefined,
  all: boolean,
): string | undefined {
  const { text } = self;
  const replace = replacer(replacement, block);
  let result: string | undefined;
  let from = 0;
  eachMatch(self, asPattern(pattern), (found) => {
    result = (result ?? "") + text.slice(from, found.found.start) + replace(found);
    reserve(result.length);
    from = found.found.end;
    return all;
  });
  return result === undefined ? undefined : result + text.slice(from);
}

const substitution =
  (all: boolean): Method<RString> =>
  (self, args, block) => {
    const run = (late?: RProc): RString => self.like(substitute(self, args, late, all) ?? self.text);
    return all && args.length === 1 && !block ? new REnumerator(run) : run(block);
  };

const substitutionInPlace =
  (all: boolean): Method<RString> =>
  (self, args, block) => {
    const text = substitute(self, args, block, all);
    return text === undefined ? null : Object.assign(self, { text });
  };

function scan(self: RString, [pattern]: Val[], block: RProc | undefined): Val {
  const results: Val[] = [];
  eachMatch(self, asPattern(pattern), (found) => {
    const result = found.found.regexp.groupCount > 0 ? groupsOf(found).slice(1) : found.group(0);
    if (block) block.call(result);
    else append(results, result);
  });
  return block ? self : results;
}

const WORD = /[^ \t-\r]/g;
const BLANKS = /[ \t-\r]+/g;

function execFrom(pattern: RegExp, text: string, from: number): Span | undefined {
  pattern.lastIndex = from;
  const found = pattern.exec(text);
  return found ? [found.index, pattern.lastIndex] : undefined;
}

/** The usual split: at a piece of text, with no limit. */
function splitAt(self: RString, separator: string): RString[] {
  const { text } = self;
  const fields: RString[] = [];
  let start = 0;
  for (let end = text.indexOf(separator); end >= 0; end = text.indexOf(separator, start)) {
    append(fields, self.like(text.slice(start, end)));
    start = end + separator.length;
  }
  if (start < text.length) fields.push(self.like(text.slice(start)));
  else while (fields.length > 0 && fields[fields.length - 1].text === "") fields.pop();
  return fields;
}

function split(self: RString, args: Val[], block: RProc | undefined): Val {
  const pattern = args[0];
  const atText = pattern instanceof RString && pattern.text !== " " && pattern.text !== "";
  return atText && args.length === 1 && !block ? splitAt(self, pattern.text) : splitFully(self, args, block);
}

function splitFully(self: RString, [pattern, limitValue]: Val[], block: RProc | undefined): Val {
  const { text } = self;
  const limit = asIndex(limitValue, 0);
  const byBlanks = isAbsent(pattern) || (pattern instanceof RString && pattern.text === " ");
  const separator = byBlanks || pattern instanceof RString ? pattern : asPattern(pattern);
  const next = (from: number): Span | undefined =>
    byBlanks ? execFrom(BLANKS, text, from) : find(self, separator, from);
  const fields: RString[] = [];
  let start = byBlanks && limit !== 1 ? (execFrom(WORD, text, 0)?.[0] ?? text.length) : 0;
  for (let count = 1; start < text.length && (limit <= 0 || count < limit); count++) {
    let span = next(start);
    if (span?.[1] === start) span = next(start + widthAt(text, start));
    if (!span) break;
    append(fields, self.like(text.slice(start, span[0])));
    if (separator instanceof RRegexp)
      fields.push(
        ...groupsOf(state.lastMatch as RMatch)
          .slice(1)
          .filter((group) => group !== null),
      );
    start = span[1];
  }
  if (text !== "") fields.push(self.like(text.slice(start)));
  if (limit === 0) while (fields.at(-1)?.text === "") fields.pop();
  if (!block) return fields;
  send(fields, "each", [], block);
  return self;
}

const around = (self: RString, [start, end]: Span): Val[] =>
  [self.text.slice(0, start), self.text.slice(start, end), self.text.slice(end)].map((part) => self.like(part));

const positionOf = (self: RString, span: Span | undefined): Val => (span ? characterIndex(self.text, span[0]) : null);

StringClass.define<RString>({
  "[] slice"(self, args) {
    const span = locate(self, args);
    return span && self.text.slice(...span);
  },
  "include?": (self, [part]) => self.text.includes(asText(part)),
  "start_with?": (self, prefixes) =>
    prefixes.some((prefix) =>
      prefix instanceof RRegexp ? search(prefix, self, 0, true) : self.text.startsWith(asText(prefix)),
    ),
  "end_with?": (self, suffixes) => suffixes.some((suffix) => self.text.endsWith(asText(suffix))),
  index: (self, [pattern, from]) => positionOf(self, find(self, pattern, startOf(self.text, from))),
  rindex(self, [pattern, from]) {
    const size = characterCount(self.text);
    return positionOf(self, findLast(self, pattern, startOf(self.text, Math.min(asIndex(from, size), size))));
  },
  partition: (self, [pattern]) => around(self, find(self, pattern) ?? [self.text.length, self.text.length]),
  rpartition: (self, [pattern]) => around(self, findLast(self, pattern, self.text.length) ?? [0, 0]),
  "=~": (self, [pattern]) =>
    pattern instanceof RString
      ? raise(WrongType, "wrong argument type String (expected Regexp)")
      : send(given(pattern), "=~", [self]),
  match: (self, [pattern, from], block) => match(asPattern(pattern, false), [self, from], block),
  "match?": (self, [pattern, from]) => isMatch(asPattern(pattern, false), [self, from]),
  sub: substitution(false),
  gsub: substitution(true),
  scan,
  split,
  ...mutating<RString>({
    "sub!": substitutionInPlace(false),
    "gsub!": substitutionInPlace(true),
    "[]="(self, args) {
      const span = locate(self, args.slice(0, -1), true) ?? raise(IndexError, "string not matched");
      return splice(self, span, asText(args.at(-1)));
    },
    "slice!"(self, args) {
      const span = locate(self, args);
      return span && splice(self, span, "");
    },
    insert(self, [position, text]) {
      const index = asIndex(position);
      const at = index < 0 ? index + 1 + characterCount(self.text) : index;
      splice(
        self,
        (at >= 0 && locate(self, [at, 0])) || raise(IndexError, `index ${index} out of string`),
        asText(text),
      );
      return self;
    },
  }),
});
