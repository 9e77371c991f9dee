// String: comparing, measuring, converting, and the edits that need no search.
import { inspectValue } from "../../event/value-text.js";
import { asCount, asIndex, asString, asText, given, option, positional } from "../runtime/arguments.js";
import { rational } from "../runtime/arithmetic.js";
import { reserve, reserveItems, spend } from "../runtime/budget.js";
import { type Method, StringClass, type Table, type Val } from "../runtime/classes.js";
import { freeze, isFrozen, iterating, mutating, send, toS } from "../runtime/dispatch.js";
import { ArgumentError, raise } from "../runtime/errors.js";
import { append } from "../runtime/iteration.js";
import { float, isInt, type RProc, RRange, RString, str, sym, truthy, UTF8 } from "../runtime/values.js";
import { characterCount, charactersOf, sliceCharacters } from "./characters.js";
import { format } from "./format.js";
import { parseDouble, parseInteger, parseRational } from "./number-text.js";

/** Defines each edit twice: giving a new string, and with `!` in place, giving nil when nothing changed. */
export function defineEdits(
  edits: Record<string, (self: RString, args: Val[], block: RProc | undefined) => string>,
): void {
  StringClass.define(edits);
  for (const [names, edit] of Object.entries(edits)) {
    const alwaysSelf = /reverse|succ/.test(names);
    const inPlace: Method<RString> = (self, args, block) => {
      const old = self.text;
      self.text = edit(self, args, block);
      return alwaysSelf || self.text !== old ? self : null;
    };
    StringClass.define(mutating({ [names.replace(/\w+/g, "$&!")]: inPlace }));
  }
}

const isBlank = (code: number): boolean => code === 32 || code === 0 || (code >= 9 && code <= 13);

function trimStart(text: string): string {
  let start = 0;
  while (isBlank(text.charCodeAt(start))) start++;
  return text.slice(start);
}

function trimEnd(text: string): string {
  let end = text.length;
  while (isBlank(text.charCodeAt(end - 1))) end--;
  return text.slice(0, end);
}

const withoutSuffix = (text: string, suffix: string): string =>
  text.endsWith(suffix) ? text.slice(0, text.length - suffix.length) : text;

function chomp(text: string, suffix = "\n"): string {
  if (suffix !== "")
    return suffix === "\n" ? withoutSuffix(withoutSuffix(text, "\n"), "\r") : withoutSuffix(text, suffix);
  let left = text;
  while (left.endsWith("\n")) left = chomp(left);
  return left;
}

// Ruby lowers a final sigma like any other.
const lower = (text: string): string => text.replaceAll("\u03a3", "\u03c3").toLowerCase();
const upper = (text: string): string => text.toUpperCase();
const swap = (text: string): string =>
  text.replace(/./gsu, (letter) => (letter === lower(letter) ? upper(letter) : lower(letter)));
const onAscii =
  (change: (text: string) => string) =>
  (text: string): string =>
    text.replace(/[a-z]+/gi, change);

function casing(mode: Val | undefined, change: (text: string) => string): (text: string) => string {
  if (mode === undefined || toS(mode) === "fold") return change;
  return toS(mode) === "ascii" ? onAscii(change) : raise(ArgumentError, `invalid option: ${toS(mode)}`);
}

const WRAPS: Record<string, [next: string, carry: string]> = { "9": ["0", "1"], z: ["a", "a"], Z: ["A", "A"] };

export function successor(text: string): string {
  const letters = charactersOf(text);
  const isAlphanumeric = (letter: string): boolean => /[a-z\d]/i.test(letter);
  let at = letters.findLastIndex(isAlphanumeric);
  if (at < 0) at = letters.length - 1;
  while (at >= 0) {
    const wrap = WRAPS[letters[at]];
    letters[at] = wrap?.[0] ?? String.fromCodePoint((letters[at].codePointAt(0) as number) + 1);
    if (!wrap) break;
    let before = at - 1;
    while (before >= 0 && !isAlphanumeric(letters[before])) before--;
    const changesKind = before >= 0 && before < at - 1 && /\d/.test(letters[before]) !== /\d/.test(wrap[0]);
    if (before < 0 || changesKind) letters.splice(at, 0, wrap[1]);
    at = changesKind ? -1 : before;
  }
  return letters.join("");
}

defineEdits({
  upcase: ({ text }, [mode]) => casing(mode, upper)(text),
  downcase: ({ text }, [mode]) => casing(mode, lower)(text),
  swapcase: ({ text }, [mode]) => casing(mode, swap)(text),
  capitalize: ({ text }, [mode]) =>
    casing(mode, upper)(sliceCharacters(text, 0, 1)) + casing(mode, lower)(sliceCharacters(text, 1, text.length)),
  strip: ({ text }) => trimStart(trimEnd(text)),
  lstrip: ({ text }) => trimStart(text),
  rstrip: ({ text }) => trimEnd(text),
  chomp: ({ text }, [suffix]) => (suffix === null ? text : chomp(text, asText(suffix, "\n"))),
  chop: ({ text }) =>
    text.endsWith("\r\n") ? text.slice(0, -2) : sliceCharacters(text, 0, Math.max(0, characterCount(text) - 1)),
  delete_prefix: ({ text }, [prefix]) => (text.startsWith(asText(prefix)) ? text.slice(asText(prefix).length) : text),
  delete_suffix: ({ text }, [suffix]) => withoutSuffix(text, asText(suffix)),
  reverse: ({ text }) => charactersOf(text).reverse().join(""),
  "succ next": ({ text }) => successor(text),
});

const justified =
  (leftShare: number): Method<RString> =>
  ({ text }, [width, padding]) => {
    const missing = Math.max(0, asIndex(width) - characterCount(text));
    const filler = asText(padding, " ") || raise(ArgumentError, "zero width padding");
    reserve(missing);
    const fill = (count: number): string =>
      sliceCharacters(filler.repeat(Math.ceil(count / characterCount(filler))), 0, count);
    const left = Math.floor(missing * leftShare);
    return fill(left) + text + fill(missing - left);
  };

export function linesOf(self: RString, args: Val[]): RString[] {
  const separator = asText(positional(args)[0], "\n") || "\n\n";
  const chomped = truthy(option(args, "chomp"));
  const lines: RString[] = [];
  for (let start = 0; start < self.text.length; ) {
    const found = self.text.indexOf(separator, start);
    const line = self.text.slice(start, found < 0 ? undefined : found + separator.length);
    append(lines, self.like(chomped && found >= 0 ? chomp(line, separator) : line));
    start += line.length;
  }
  return lines;
}

const codeOf = (character: string): number => {
  const code = character.codePointAt(0) as number;
  return code >= 0xdc80 && code <= 0xdcff ? code & 0xff : code;
};

/** A list such as `chars`, and its `each_char`. */
function listing(name: string, eachName: string, list: (self: RString, args: Val[]) => Val[]): Table<RString> {
  const each = (self: RString, args: Val[], block: RProc): Val => {
    send(list(self, args), "each", [], block);
    return self;
  };
  return {
    [name]: (self, args, block) => (block ? each(self, args, block) : list(self, args)),
    ...iterating({ [eachName]: each }),
  };
}

function graphemesOf(self: RString): Val[] {
  const clusters: Val[] = [];
  for (const { segment } of new Intl.Segmenter().segment(self.text)) {
    // The segmenter copies the whole text for each segment.
    spend(self.text.length >> 4);
    append(clusters, self.like(segment));
  }
  return clusters;
}

function compareTexts(a: string, b: string): number {
  const beyondUnitOrder = /[\ud800-\udfff]/;
  if (beyondUnitOrder.test(a) || beyondUnitOrder.test(b)) return Buffer.compare(str(a).bytes, str(b).bytes);
  return a < b ? -1 : a > b ? 1 : 0;
}

/** `self + other`. Text that is only ASCII takes the other's encoding. */
function concatenate(self: RString, other: RString): RString {
  reserve(self.text.length + other.text.length);
  const adopts = self.encoding !== other.encoding && /[^\0-\x7f]/.test(other.text);
  if (!adopts) return self.like(self.text + other.text);
  return RString.ofBytes(
    Buffer.concat([self.bytes, other.bytes]),
    /[^\0-\x7f]/.test(self.text) ? self.encoding : other.encoding,
  );
}

function concat(self: RString, args: Val[]): RString {
  const parts = args.map((part) => asString(isInt(part) ? send(part, "chr", [str(self.encoding)]) : part));
  return Object.assign(self, parts.reduce(concatenate, self));
}

const DUMPED: Record<string, string> = { n: "\n", t: "\t", r: "\r", f: "\f", v: "\v", b: "\b", a: "\x07", e: "\x1b" };
const hex = (code: number, width: number): string => code.toString(16).toUpperCase().padStart(width, "0");

/** The result is ASCII, as in Fluentd's workers, which have no default encoding. */
function inspectString({ text, encoding }: RString, dumps: boolean): RString {
  const quoted = inspectValue(text).replace(/\\u00([0-7].)|\\.|[^\0-\x7f]/gsu, (part, control) => {
    const code = part.codePointAt(0) as number;
    if (control && (dumps || encoding !== UTF8)) return `\\x${control}`;
    if (code < 0x80) return part;
    return code > 0xffff ? `\\u{${hex(code, 1)}}` : `\\u${hex(code, 4)}`;
  });
  return str(quoted);
}

function undump({ text }: RString): RString {
  if (!/^".*"$/s.test(text))
    raise(ArgumentError, 'invalid dumped string; not wrapped with \'"\' nor \'"...".force_encoding("...")\' form');
  const plain = text
    .slice(1, -1)
    .replace(/\\(?:x([\da-f]{2})|u([\da-f]{4})|u\{([\da-f]{1,5})\}|(.))/gi, (_, byte, short, long, other) => {
      if (other) return DUMPED[other] ?? other;
      const code = Number.parseInt(byte ?? short ?? long, 16);
      return String.fromCodePoint(byte && code > 0x7f ? 0xdc00 + code : code);
    });
  return RString.ofBytes(str(plain).bytes, UTF8);
}

StringClass.defineStatic({ new: (_, args) => asText(positional(args)[0], "") }).define<RString>({
  "to_s to_str": (self) => self,
  "to_sym intern": (self) => sym(self.text),
  to_i: (self, [base]) => parseInteger(self.text, asIndex(base, 10), false) ?? 0,
  to_f: (self) => float(parseDouble(self.text, false) ?? 0),
  to_r: (self) => parseRational(self.text, false) ?? rational(0n, 1n),
  hex: (self) => parseInteger(self.text, 16, false) ?? 0,
  oct: (self) => parseInteger(self.text, /^\s*[-+]?0[xbd]/i.test(self.text) ? 0 : 8, false) ?? 0,
  inspect: (self) => inspectString(self, false),
  dump: (self) => inspectString(self, true),
  undump,
  "dup clone": (self) => self.text,
  "+@": (self) => (isFrozen(self) ? self.text : self),
  "-@": (self) => freeze(self.like(self.text)),
  "==": (self, [other]) => other instanceof RString && self.text === other.text,
  "<=>": (self, [other]) => (other instanceof RString ? compareTexts(self.text, other.text) : null),
  casecmp: (self, [other]) =>
    other instanceof RString ? compareTexts(onAscii(lower)(self.text), onAscii(lower)(other.text)) : null,
  "casecmp?": (self, [other]) =>
    other instanceof RString ? lower(upper(self.text)) === lower(upper(other.text)) : null,
  "+": (self, [other]) => concatenate(self, asString(other)),
  "*"({ text }, [times]) {
    const count = asCount(times, "negative argument");
    reserve(text.length * count);
    return text?.repeat(count);
  },
  "%": (self, [values]) => format(self.text, Array.isArray(values) ? values : [given(values)]),
  "length size": (self) => characterCount(self.text),
  "empty?": (self) => self.text === "",
  ord: (self) => codeOf(self.text || raise(ArgumentError, "empty string")),
  chr: (self) => sliceCharacters(self.text, 0, 1),
  sum: (self, [bits]) => self.bytes.reduce((sum, byte) => sum + byte, 0) % 2 ** (asCount(bits ?? 16) || 53),
  ljust: justified(0),
  center: justified(0.5),
  rjust: justified(1),
  ...listing("lines", "each_line", linesOf),
  ...listing("chars", "each_char", (self) => charactersOf(self.text).map((character) => self.like(character))),
  ...listing("grapheme_clusters", "each_grapheme_cluster", graphemesOf),
  ...listing("codepoints", "each_codepoint", (self) => charactersOf(self.text).map(codeOf)),
  ...listing("bytes", "each_byte", ({ bytes }) => {
    reserveItems(bytes.length);
    return [...bytes];
  }),
  ...iterating<RString>({
    upto(self, [last, exclusive], block) {
      send(new RRange(self, asString(last), truthy(exclusive)), "each", [], block);
      return self;
    },
  }),
  ...mutating<RString>({
    "<< concat": concat,
    prepend: (self, args) => Object.assign(self, concatenate(concat(self.like(""), args), self)),
    clear: (self) => Object.assign(self, { text: "" }),
  }),
});
