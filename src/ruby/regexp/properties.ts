// Named sets of characters. The Unicode data is the runtime's own, reached through its RegExp.
import { CharSet } from "./char-set.js";

const GRAPH = String.raw`[^\p{White_Space}\p{Cc}\p{Cn}\p{Cs}]`;
const POSIX = new Map([
  ["alnum", String.raw`[\p{Alphabetic}\p{Nd}]`],
  ["alpha", String.raw`\p{Alphabetic}`],
  ["ascii", String.raw`\p{ASCII}`],
  ["blank", String.raw`[\p{Zs}\t]`],
  ["cntrl", String.raw`\p{Cc}`],
  ["digit", String.raw`\p{Nd}`],
  ["graph", GRAPH],
  ["lower", String.raw`\p{Lowercase}`],
  ["print", String.raw`${GRAPH}|\p{Zs}`],
  ["punct", "[\\p{P}$+<=>^`|~]"],
  ["space", String.raw`\p{White_Space}`],
  ["upper", String.raw`\p{Uppercase}`],
  ["word", String.raw`[\p{Alphabetic}\p{M}\p{Nd}\p{Pc}]`],
  ["xdigit", "[0-9A-Fa-f]"],
]);
const ASCII_ONLY = new Set(["ascii", "xdigit"]);
const SHORTHANDS = new Map([
  ["d", "digit"],
  ["s", "space"],
  ["w", "word"],
  ["h", "xdigit"],
]);

function setOf(source: string): CharSet {
  const pattern = new RegExp(source, "u");
  return CharSet.where((code) => pattern.test(String.fromCodePoint(code)));
}

/** `[[:name:]]`. */
export function posixClass(name: string, asciiOnly: boolean): CharSet | undefined {
  const source = POSIX.get(name);
  if (source === undefined) return undefined;
  return asciiOnly || ASCII_ONLY.has(name) ? setOf(source).asciiOnly() : setOf(source);
}

/** `\d`, `\s`, `\w`, `\h` and their capitals. */
export function shorthandClass(letter: string, asciiOnly: boolean): CharSet | undefined {
  const set = posixClass(SHORTHANDS.get(letter.toLowerCase()) ?? "", asciiOnly);
  return SHORTHANDS.has(letter) ? set : set?.negated();
}

/** What `\b` takes for a word. Ruby counts Latin-1's superscripts and fractions here. */
export const wordCharacters = (asciiOnly: boolean): CharSet =>
  asciiOnly ? setOf(String.raw`\w`).asciiOnly() : setOf(`${POSIX.get("word")}|[²³¹¼½¾]`);

/** `\p{name}`: a POSIX name, general category, script or binary property, in any case. */
export function propertyClass(name: string): CharSet | undefined {
  if (!/^[\w -]{1,60}$/.test(name)) return undefined;
  const plain = name.replace(/[ _-]/g, "").toLowerCase();
  if (plain === "punct") return setOf(String.raw`\p{P}`);
  const posix = posixClass(plain === "xposixpunct" ? "punct" : plain, false);
  if (posix) return posix;
  const capitalized = (word: string): string =>
    /^(ascii|x?id[sc]?|lc)$/i.test(word)
      ? word.toUpperCase()
      : word.charAt(0).toUpperCase() + word.slice(1).toLowerCase();
  const words = name.split(/[ _-]+|(?<=[a-z])(?=[A-Z])/).map(capitalized);
  const inTwo = Array.from(plain, (_, cut) => `${capitalized(plain.slice(0, cut))}_${capitalized(plain.slice(cut))}`);
  for (const spelling of [words.join("_"), capitalized(plain), name, ...inTwo]) {
    for (const prefix of ["", "Script="]) {
      try {
        return setOf(`\\p{${prefix}${spelling}}`);
      } catch {
        // The runtime knows no property of this spelling.
      }
    }
  }
  return undefined;
}
