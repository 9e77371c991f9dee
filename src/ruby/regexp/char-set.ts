const ASCII = (1n << 128n) - 1n;

/** Which characters past ASCII belong: all, none, or those that pass a test. */
type Wide = boolean | ((code: number) => boolean);

const holds = (wide: Wide, code: number): boolean => (typeof wide === "boolean" ? wide : wide(code));

/**
 * A set of characters. A byte that is not valid UTF-8 counts as the character U+DC00 + byte. Only the ASCII
 * part is spelled out, so a Unicode property costs nothing until a line needs it.
 */
export class CharSet {
  static readonly NONE = new CharSet(0n, false);
  static readonly ANY = new CharSet(ASCII, true);

  private constructor(
    /** One bit for each ASCII character. */
    readonly ascii: bigint,
    readonly wide: Wide,
    /** The only member, when the set was made from one character. */
    readonly only?: number,
  ) {}

  static range(low: number, high = low): CharSet {
    const ascii = low < 128 ? (2n << BigInt(Math.min(high, 127))) - (1n << BigInt(low)) : 0n;
    const wide = high >= 128 && ((code: number) => code >= low && code <= high);
    return new CharSet(ascii, wide, low === high ? low : undefined);
  }

  static where(test: (code: number) => boolean): CharSet {
    let ascii = 0n;
    for (let code = 0; code < 128; code++) if (test(code)) ascii |= 1n << BigInt(code);
    return new CharSet(ascii, test);
  }

  static union(sets: readonly CharSet[]): CharSet {
    if (sets.length === 1) return sets[0];
    const ascii = sets.reduce((bits, set) => bits | set.ascii, 0n);
    const tests = sets.map((set) => set.wide).filter((wide) => wide !== false);
    if (tests.length === 0 || tests.includes(true)) return new CharSet(ascii, tests.length > 0);
    return new CharSet(ascii, (code) => tests.some((test) => holds(test, code)));
  }

  static intersection(sets: readonly CharSet[]): CharSet {
    return sets.length === 1 ? sets[0] : CharSet.union(sets.map((set) => set.negated())).negated();
  }

  has(code: number): boolean {
    return code < 128 ? ((this.ascii >> BigInt(code)) & 1n) === 1n : holds(this.wide, code);
  }

  negated(): CharSet {
    const { wide } = this;
    return new CharSet(this.ascii ^ ASCII, typeof wide === "boolean" ? !wide : (code) => !wide(code));
  }

  asciiOnly(): CharSet {
    return new CharSet(this.ascii, false);
  }

  /** With the other cases of its members. */
  caseless(): CharSet {
    const { wide, only } = this;
    if (only !== undefined && otherCases(only).length === 0) return this;
    const letters = ((this.ascii >> 65n) | (this.ascii >> 97n)) & 0x3ffffffn;
    const ascii = this.ascii | (letters << 65n) | (letters << 97n);
    return new CharSet(ascii, typeof wide === "boolean" ? wide : (code) => wide(code) || otherCases(code).some(wide));
  }
}

const LAST_CASED = 0x1e943;
let caseFamilies: Map<number, number[]> | undefined;

/** The character that stands for all cases of this one. No character past ASCII folds into ASCII. */
export function foldCase(code: number): number {
  if (code < 128) return code >= 65 && code <= 90 ? code + 32 : code;
  const text = String.fromCodePoint(code);
  const upper = text.toUpperCase();
  const lower = (upper.length === text.length ? upper : text).toLowerCase();
  const folded = lower.codePointAt(0) as number;
  return lower.length === text.length && folded >= 128 ? folded : code;
}

function otherCases(code: number): readonly number[] {
  if (code < 128) return foldCase(code & ~32) === (code & ~32) ? [] : [code ^ 32];
  if (!caseFamilies) {
    caseFamilies = new Map();
    for (let member = 128; member <= LAST_CASED; member++) {
      const folded = foldCase(member);
      if (folded !== member) caseFamilies.set(folded, [...(caseFamilies.get(folded) ?? [folded]), member]);
    }
  }
  return caseFamilies.get(foldCase(code)) ?? [];
}
