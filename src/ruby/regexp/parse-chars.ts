// The parts of a pattern that stand for one character: escapes and bracket classes.
import { decodeText } from "../../event/codec/utf8.js";
import { CharSet } from "./char-set.js";
import { posixClass, propertyClass, shorthandClass } from "./properties.js";
import type { Flags, Scanner } from "./scanner.js";

const CONTROLS: Readonly<Record<string, number>> = { a: 7, b: 8, t: 9, n: 10, v: 11, f: 12, r: 13, e: 27 };
const BYTE = /x([0-9a-fA-F]{1,2})|([0-7]{1,3})/y;

/** After a backslash: `\d`, `\p{...}` and the like, or undefined for any other escape. */
export function readClassEscape(scanner: Scanner, flags: Flags, caseless = false): CharSet | undefined {
  const at = scanner.at - 1;
  const shorthand = scanner.take(/[dswhDSWH]/y);
  if (shorthand) return shorthandClass(shorthand[0], flags.charset !== "u");
  const property = scanner.take(/([pP])\{(\^?)([^}]*)(\}?)/y);
  if (!property) return undefined;
  const [, letter, caret, name, closed] = property;
  if (!closed) scanner.fail("a character property without its closing }", at);
  const found = propertyClass(name) ?? scanner.fail(`unknown or unsupported character property {${name}}`, at);
  const set = caseless ? found.caseless() : found;
  return (letter === "P") === (caret === "^") ? set : set.negated();
}

function readByte(scanner: Scanner): number | undefined {
  const match = scanner.take(BYTE);
  if (!match) return undefined;
  const byte = match[1] ? Number.parseInt(match[1], 16) : Number.parseInt(match[2], 8);
  return byte > 0xff ? scanner.fail("invalid escape code", match.index - 1) : byte;
}

/** Escaped bytes past ASCII must spell a whole UTF-8 character together. */
function readMultibyte(scanner: Scanner, lead: number, at: number): number {
  const bytes = [lead];
  const size = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
  while (bytes.length < size && scanner.eat("\\")) bytes.push(readByte(scanner) ?? 0);
  const text = decodeText(Buffer.from(bytes), 0, bytes.length);
  return text.isWellFormed() ? (text.codePointAt(0) as number) : scanner.fail("invalid multibyte escape", at);
}

function readUnicode(scanner: Scanner, at: number): number[] {
  const match = scanner.take(/([\da-f]{4})|\{\s*([\da-f]{1,6}(?:\s+[\da-f]{1,6})*)\s*\}/iy);
  if (!match) scanner.fail("invalid Unicode escape", at);
  const codes = (match[1] ?? match[2]).split(/\s+/).map((digits) => Number.parseInt(digits, 16));
  if (codes.some((code) => code > 0x10ffff || (code >= 0xd800 && code <= 0xdfff))) {
    scanner.fail("invalid Unicode range", at);
  }
  return codes;
}

/** After a backslash: the characters that the escape spells. Only `\u{a b}` gives more than one. */
export function readCharEscape(scanner: Scanner): number[] {
  const at = scanner.at - 1;
  const byte = readByte(scanner);
  if (byte !== undefined) return [byte < 0x80 ? byte : readMultibyte(scanner, byte, at)];
  if (scanner.eat("u")) return readUnicode(scanner, at);
  if (scanner.sees("x")) scanner.fail("invalid hex escape", at);
  if (scanner.sees("M")) scanner.fail("a meta escape (\\M-) is not valid UTF-8", at);
  if (scanner.take(/c|C-?/y)) {
    const control = scanner.take(/(?<!C)(?:\\([\\abtnvfre])|([^\\\u0080-\uffff]))/y);
    if (!control) scanner.fail("too short control escape", at);
    return [(CONTROLS[control[1]] ?? (control[1] ?? control[2]).charCodeAt(0)) & 0x1f];
  }
  const code = scanner.next("a backslash at the end of the pattern", at);
  return [CONTROLS[String.fromCodePoint(code)] ?? code];
}

/** One member of a class: characters, which may begin or end a range, or a set, which may not. */
function readMember(scanner: Scanner, flags: Flags, depth: number, opened: number): number[] | CharSet {
  const posix = scanner.take(/\[:(\^?)([^:\]]{0,20}):\]/y);
  if (posix) {
    const set = posixClass(posix[2], flags.charset === "a");
    if (!set) scanner.fail(`unknown POSIX class [:${posix[2]}:]`, posix.index);
    return posix[1] ? set.negated() : set;
  }
  if (scanner.eat("[")) return readClass(scanner, { ...flags, ignoreCase: false }, depth + 1);
  if (scanner.eat("\\")) return readClassEscape(scanner, flags) ?? readCharEscape(scanner);
  return [scanner.next("a character class without its closing ]", opened)];
}

/** After `[`: the rest of a bracket class. */
export function readClass(scanner: Scanner, flags: Flags, depth: number): CharSet {
  scanner.checkDepth(depth);
  const opened = scanner.at - 1;
  const negated = scanner.eat("^");
  if (scanner.sees("]") && !scanner.source.includes("]", scanner.at + 1)) scanner.fail("empty character class", opened);
  let members: CharSet[] = [];
  const operands = [members];
  do {
    if (scanner.eat("&&")) {
      members = [];
      operands.push(members);
      continue;
    }
    const at = scanner.at;
    const nested = scanner.sees("[") && !scanner.sees("[:");
    const member = readMember(scanner, flags, depth, opened);
    const ranged = !nested && scanner.take(/-(?!\]|&&|$)/y);
    if (member instanceof CharSet) {
      if (ranged) scanner.fail("a range that begins with a class", at);
      members.push(member);
      continue;
    }
    if (ranged) {
      const low = member.pop() as number;
      const upper = readMember(scanner, flags, depth, opened);
      if (upper instanceof CharSet) scanner.fail("a range that ends with a class", at);
      if (upper[0] < low) scanner.fail("empty range in a character class", at);
      members.push(CharSet.range(low, upper[0]));
      member.push(...upper.slice(1));
    }
    for (const code of member) members.push(CharSet.range(code));
  } while (!scanner.eat("]"));
  const listed = CharSet.intersection(operands.map(CharSet.union));
  const set = flags.ignoreCase ? listed.caseless() : listed;
  return negated ? set.negated() : set;
}
