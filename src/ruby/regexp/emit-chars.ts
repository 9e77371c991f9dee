// Code for single characters and runs of them, where matching spends nearly all its time.
import { ANYTHING, type Bytes, END, HIGH_BYTES, leadBytes, literalBytes } from "./analysis.js";
import { type Assembler, FAIL, fewMembers, jump, TICK } from "./assembler.js";
import type { CharSet } from "./char-set.js";
import type { Repeat } from "./tree.js";

/** An expression: whether the character at `at`, which must exist, is in the set. */
export function charIn(code: Assembler, { ascii, wide }: CharSet, at = "p"): string {
  if (typeof wide === "boolean") return code.byteIn(wide ? ascii | HIGH_BYTES : ascii, at);
  return `(b[${at}] < 128 ? ${code.byteIn(ascii, at)} : ${code.wideIn(wide, at)})`;
}

export const NEXT_CHAR = "p = b[p] < 128 ? p + 1 : after(b, p, end);";
const advance = (set: CharSet): string => (set.wide ? NEXT_CHAR : "p++;");

/** An expression: whether these bytes come next. */
export const seesBytes = (bytes: readonly number[]): string =>
  `p + ${bytes.length} <= end && ${bytes.map((byte, i) => `b[p + ${i}] === ${byte}`).join(" && ")}`;

export const matchBytes = (bytes: readonly number[]): string =>
  `if (!(${seesBytes(bytes)})) ${FAIL} p += ${bytes.length};`;

export function matchChar(code: Assembler, set: CharSet): string {
  const literal = literalBytes(set);
  return literal ? matchBytes([...literal]) : `if (p >= end || !(${charIn(code, set)})) ${FAIL} ${advance(set)}`;
}

const LONG_RUN = 96;

/** Moves p past all bytes of a set. When only one or two bytes end the run, it looks at four at a time. */
export function skipBytes(code: Assembler, bytes: Bytes): string {
  const oneByOne = `while (p < end && ${code.byteIn(bytes)}) p++;`;
  const stops = fewMembers(bytes ^ ANYTHING, 2);
  if (!stops) return oneByOne;
  if (stops.length === 0) return "p = end;";
  code.usesView = true;
  // The lowest bit that this leaves set lies in the first byte that equals a stop.
  const zeroBytes = stops.map((stop) => `(c ^ ${(stop * 0x01010101) | 0})`).map((x) => `((${x} - 0x01010101) & ~${x})`);
  // The rest of a line, whose line end stops the runtime's search too.
  const atOnce =
    stops.length === 1 && stops[0] === 10
      ? `if (end - p > ${LONG_RUN} && end < b.length && b[end] === 10) p = b.indexOf(10, p); else`
      : "";
  return `${atOnce} for (;;) {
    if (p + 4 > end) { ${oneByOne} break; }
    c = v.getInt32(p, true); c = (${zeroBytes.join(" | ")}) & -0x7f7f7f80;
    if (c !== 0) { p += (31 - Math.clz32(c & (0 - c))) >> 3; break; }
    p += 4;
  }`;
}

/** Moves p past at most `max` characters of a set. */
export function skipChars(code: Assembler, set: CharSet, max = Infinity): string {
  if (max === Infinity && typeof set.wide === "boolean") return skipBytes(code, leadBytes(set));
  const more = `p < end && ${charIn(code, set)}`;
  return max === Infinity
    ? `while (${more}) ${advance(set)}`
    : `for (n = ${max}; n > 0 && ${more}; n--) ${advance(set)}`;
}

/** After a run from q to p: lets backtracking give it back, stopping only where `follow` could match. */
export function giveBack(code: Assembler, follow: Bytes): void {
  const resume = code.newState();
  const stepBack = follow & HIGH_BYTES ? "p = before(b, q, p);" : "p--;";
  const handler = code.handler(
    (self) => `n = p = S[--sp]; q = S[--sp];
      do ${stepBack} while (p > q && !(${code.byteIn(follow)}));
      steps += n - p;
      if (p > q) { S[sp + 1] = p; S[sp + 2] = ${self}; sp += 3; }
      ${jump(resume)}`,
  );
  code.add(`if (p > q) { ${code.push("q", "p", handler)} }`);
  code.place(resume);
}

function emitLazyRun(code: Assembler, set: CharSet, follow: Bytes): void {
  const step = matchChar(code, set);
  const head = code.place();
  const longer = code.handler(() => `p = S[--sp]; ${step} ${jump(head)}`);
  code.add(`while (!${code.nextIn(follow)}) { steps++; ${step} }`, code.push("p", longer));
}

/** A repeat of one character. Returns false for the one kind that needs the general loop. */
export function emitRun(code: Assembler, set: CharSet, { min, max, lazy }: Repeat, follow: Bytes): boolean {
  // When nothing that follows can begin with a character of the run, only the longest run can match.
  const settled = (leadBytes(set) & follow & ~END) === 0n;
  if (lazy && !settled && max > min && max < Infinity) return false;
  if (min === 1) code.add(matchChar(code, set));
  else if (min > 1) code.add(`${TICK} for (n = ${min}; n > 0; n--) { steps++; ${matchChar(code, set)} }`);
  if (max === min) return true;
  if (lazy && !settled) {
    emitLazyRun(code, set, follow);
    return true;
  }
  code.add("q = p;", skipChars(code, set, max - min), "steps += p - q;");
  if (!settled) giveBack(code, follow);
  return true;
}
