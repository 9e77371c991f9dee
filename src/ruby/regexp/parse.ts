// Reads Ruby's regexp dialect (Onigmo) into a tree.
import { findEndlessCall, fixedLength } from "./analysis.js";
import { CharSet } from "./char-set.js";
import { GroupTable } from "./group-table.js";
import { readCharEscape, readClass, readClassEscape } from "./parse-chars.js";
import { wordCharacters } from "./properties.js";
import { type Flags, Scanner } from "./scanner.js";
import { type Anchor, char, choice, type Node, type Pattern, sequence } from "./tree.js";

const MAX_REPEAT = 100_000;
/** Ruby expressions can make a pattern from a field, and compiling has no timeout. */
const MAX_LENGTH = 100_000;
const QUANTIFIER = /([?*+])([?+]?)|\{(?=,?\d)(\d*)(,?)(\d*)\}/y;
const COMMENT = /\(\?#(?:[^\\)]|\\.)*\)/sy;
const EXTENDED_BLANK = /[ \t\n\r\f]+|#[^\n]*/y;
const NAME = /<([^>]*)>|'([^']*)'/y;
const ANCHORS: Readonly<Record<string, Anchor>> = {
  "^": "lineStart",
  $: "lineEnd",
  "\\A": "textStart",
  "\\z": "textEnd",
  "\\Z": "lastLineEnd",
  "\\G": "searchStart",
};
const NOT_NEWLINE = CharSet.range(10).negated();
const LINE_BREAK: Node = {
  kind: "atomic",
  body: choice([
    sequence([char(CharSet.range(13)), char(CharSet.range(10))]),
    char(CharSet.union([CharSet.range(10, 13), CharSet.range(0x85), CharSet.range(0x2028, 0x2029)])),
  ]),
};

function literal(code: number, { ignoreCase }: Flags): Node {
  if (!ignoreCase) return char(CharSet.range(code));
  const caseless = (member: number): Node => char(CharSet.range(member).caseless());
  // Such as ß, whose capital is SS.
  const spelled = [...String.fromCodePoint(code).toUpperCase()].map((letter) => letter.codePointAt(0) as number);
  return spelled.length > 1 ? choice([caseless(code), sequence(spelled.map(caseless))]) : caseless(code);
}

function withOptions(flags: Flags, on: string, off: string): Flags {
  const option = (letter: string, was: boolean): boolean => !off.includes(letter) && (was || on.includes(letter));
  return {
    ignoreCase: option("i", flags.ignoreCase),
    dotAll: option("m", flags.dotAll),
    extended: option("x", flags.extended),
    charset: (on.match(/[dau]/g)?.at(-1) as Flags["charset"] | undefined) ?? flags.charset,
  };
}

class Parser {
  readonly scanner: Scanner;
  readonly groups: GroupTable;
  private depth = 0;

  constructor(source: string, firstReading?: Parser) {
    this.scanner = new Scanner(source);
    this.groups = new GroupTable(this.scanner, firstReading?.groups);
  }

  pattern(flags: Flags): Pattern {
    const { scanner, groups } = this;
    if (scanner.source.length > MAX_LENGTH) scanner.fail(`a pattern longer than ${MAX_LENGTH} characters`, MAX_LENGTH);
    const root = choice(this.branches(flags));
    if (!scanner.done) scanner.fail("a ) without its opening (");
    groups.bodies[0] = root;
    return { root, groups: groups.bodies, names: groups.names };
  }

  private branches(flags: Flags): Node[] {
    this.scanner.checkDepth(++this.depth);
    const branches = [this.branch(flags)];
    while (this.scanner.eat("|")) branches.push(this.branch(flags));
    this.depth--;
    return branches;
  }

  private branch(flags: Flags): Node {
    const { scanner } = this;
    const items: Node[] = [];
    for (this.skipBlanks(flags); !scanner.done && !scanner.sees("|") && !scanner.sees(")"); this.skipBlanks(flags)) {
      // As in Ruby, `a(?i)b|c` means `a(?i:b|c)`.
      const options = scanner.take(/\(\?(?!\))([imxdau]*)(?:-([imx-]*))?\)/y);
      const atoms = options
        ? [choice(this.branches(withOptions(flags, options[1], options[2] ?? "")))]
        : this.atoms(flags);
      const last = this.quantified(atoms.pop() as Node, flags);
      items.push(...atoms, last);
    }
    return sequence(items);
  }

  private skipBlanks({ extended }: Flags): void {
    while (this.scanner.take(COMMENT) || (extended && this.scanner.take(EXTENDED_BLANK)));
  }

  private quantified(atom: Node, flags: Flags): Node {
    const { scanner } = this;
    let body = atom;
    for (let depth = this.depth; ; scanner.checkDepth(++depth)) {
      this.skipBlanks(flags);
      const match = scanner.take(QUANTIFIER);
      if (!match) return body;
      const [, sign, mode, low, comma, high] = match;
      if (sign) {
        body = {
          kind: "repeat",
          body,
          min: sign === "+" ? 1 : 0,
          max: sign === "?" ? 1 : Infinity,
          lazy: mode === "?",
        };
        if (mode === "+") body = { kind: "atomic", body };
        continue;
      }
      const min = Number(low);
      const max = comma ? Number(high || Infinity) : min;
      if (Math.max(min, Number(high)) > MAX_REPEAT) scanner.fail(`a repeat count above ${MAX_REPEAT}`, match.index);
      if (max < min) scanner.fail("a repeat range whose end is below its start", match.index);
      // `{n}?` is an optional `{n}`, and `{n,m}+` a repeated one: the next round reads those.
      body = { kind: "repeat", body, min, max, lazy: comma !== "" && scanner.eat("?") };
    }
  }

  private atoms(flags: Flags): Node[] {
    const { scanner } = this;
    const at = scanner.at;
    if (scanner.take(QUANTIFIER)) scanner.fail("a repeat with nothing to repeat", at);
    const anchor = scanner.take(/[$^]|\\[AzZG]/y);
    if (anchor) return [{ kind: "anchor", anchor: ANCHORS[anchor[0]] }];
    if (scanner.eat("(")) return [this.group(flags, at)];
    if (scanner.eat("[")) return [char(readClass(scanner, flags, this.depth))];
    if (scanner.eat(".")) return [char(flags.dotAll ? CharSet.ANY : NOT_NEWLINE)];
    if (!scanner.eat("\\")) return [literal(scanner.next("the pattern ends early"), flags)];
    const special = this.specialEscape(flags, at);
    return special ? [special] : readCharEscape(scanner).map((code) => literal(code, flags));
  }

  private specialEscape(flags: Flags, at: number): Node | undefined {
    const { scanner, groups } = this;
    const { ignoreCase } = flags;
    const set = readClassEscape(scanner, flags, ignoreCase);
    if (set) return char(set);
    const boundary = scanner.take(/[bB]/y);
    if (boundary)
      return { kind: "boundary", word: wordCharacters(flags.charset === "a"), negated: boundary[0] === "B" };
    if (scanner.eat("K")) return { kind: "keep" };
    if (scanner.eat("X")) return { kind: "grapheme" };
    if (scanner.eat("R")) return LINE_BREAK;
    if (scanner.take(/g(?=[<'])/y)) return { kind: "call", group: groups.called(this.name(at), at), at };
    if (scanner.take(/k(?=[<'])/y))
      return { kind: "reference", groups: groups.referenced(this.name(at), at), ignoreCase };
    const digits = scanner.take(/[1-9]\d*/y)?.[0];
    if (digits && Number(digits) <= Math.max(9, groups.count)) {
      return { kind: "reference", groups: groups.referenced(digits, at), ignoreCase };
    }
    scanner.at = at + 1;
    return undefined;
  }

  private name(at: number): string {
    const match = this.scanner.take(NAME) ?? this.scanner.fail("a group name without its end", at);
    return match[1] ?? match[2];
  }

  private group(flags: Flags, at: number): Node {
    const { scanner, groups } = this;
    const inside = (inner = flags): Node[] => {
      const branches = this.branches(inner);
      return scanner.eat(")") ? branches : scanner.fail("a ( without its closing )", at);
    };
    const capture = (number: number | undefined): Node => {
      const body = choice(inside());
      if (number === undefined) return body;
      groups.bodies[number] = body;
      return { kind: "group", number, body };
    };
    if (!scanner.eat("?")) return capture(groups.openPlain());
    if (scanner.eat(">")) return { kind: "atomic", body: choice(inside()) };
    if (scanner.eat("~")) return { kind: "absent", body: choice(inside()) };
    const look = scanner.take(/(<?)([=!])/y);
    if (look) {
      const branches = inside().map((branch) => (look[1] ? this.behind(branch, at) : branch));
      return { kind: "look", negated: look[2] === "!", body: choice(branches) };
    }
    if (scanner.sees("<") || scanner.sees("'")) return capture(groups.openNamed(this.name(at), at));
    if (scanner.eat("(")) {
      // Of the groups that share a name, Ruby tests only the first.
      const [tested] = groups.referenced(scanner.take(/\d+/y)?.[0] ?? this.name(at), at);
      const [yes, no = sequence([]), extra] = scanner.eat(")") ? inside() : [];
      if (!yes || extra) scanner.fail("invalid condition", at);
      return { kind: "condition", group: tested, items: [yes, no] };
    }
    const options = scanner.take(/([imxdau]*)(?:-([imx-]*))?:/y);
    if (options) return choice(inside(withOptions(flags, options[1], options[2] ?? "")));
    if (scanner.sees("#")) scanner.fail("a comment without its closing )", at);
    return scanner.fail(`undefined group option${scanner.sees("P<") ? " (write (?<name>...) without the P)" : ""}`, at);
  }

  private behind(branch: Node, at: number): Node {
    const chars = fixedLength(branch) ?? this.scanner.fail("a look-behind whose length is not fixed", at);
    return sequence([{ kind: "back", chars }, branch]);
  }
}

/** `options` holds any of the letters i, m and x. Throws RegexpError. */
export function parsePattern(source: string, options: string): Pattern {
  const flags = withOptions({ ignoreCase: false, dotAll: false, extended: false, charset: "d" }, options, "");
  const firstReading = new Parser(source);
  firstReading.pattern(flags);
  const parser = new Parser(source, firstReading);
  const pattern = parser.pattern(flags);
  const endless = findEndlessCall(pattern);
  return endless === undefined ? pattern : parser.scanner.fail("never ending recursion", endless);
}
