// Collects the JavaScript of a matcher. No text of the pattern gets into it, only numbers.
//
// A matcher is one `switch (state)` in a loop. Code falls through from case to case while it matches; `break fail`
// pops a state from the stack S, whose handler pops its own values and resumes. The variables are: b, the bytes,
// from `start` to `end`, and v, their DataView; p, the position; R, the registers, which begin with the groups'
// offsets; sp, the top of S; q, n and c, scratch values that no state keeps.
import { ANYTHING, type Bytes, END } from "./analysis.js";
import { STEPS_PER_CHECK } from "./budget.js";
import { remembering, type WideTest } from "./runtime.js";

export const FAIL = "break fail;";
/** Counts a step. Every way of going round again passes one. */
export const TICK = `if (++steps > ${STEPS_PER_CHECK}) { budget.check(spent, end - start); spent += steps; steps = 0; }`;

export const jump = (state: number): string => `{ state = ${state}; continue run; }`;

/** The members of a set of bytes, when there are at most `limit`. */
export function fewMembers(bytes: Bytes, limit: number): number[] | undefined {
  const members: number[] = [];
  for (let rest = bytes & ~END; rest !== 0n; rest &= rest - 1n) {
    if (members.push((rest & -rest).toString(2).length - 1) > limit) return undefined;
  }
  return members;
}

export class Assembler {
  readonly body: string[] = [];
  readonly handlers: string[] = [];
  /** The tables and tests that the code calls k0, k1 and so on. */
  readonly constants: (Uint8Array | WideTest)[] = [];
  usesView = false;
  private states = 1;
  private readonly constantNames = new Map<Bytes | WideTest, string>();
  private readonly restorers = new Map<string, number>();

  constructor(public registers: number) {}

  add(...code: string[]): void {
    this.body.push(...code);
  }

  newState(): number {
    return this.states++;
  }

  /** Makes the code that is added next the target of `state`. */
  place(state = this.newState()): number {
    this.add(`case ${state}:`);
    return state;
  }

  /** A state outside the main line. Its code must end in a jump or a failure. */
  handler(code: (state: number) => string): number {
    const state = this.newState();
    this.handlers.push(`case ${state}: ${code(state)}`);
    return state;
  }

  newRegister(): string {
    return `R[${this.registers++}]`;
  }

  push(...values: (string | number)[]): string {
    const stores = values.map((value) => `S[sp++] = ${value};`).join(" ");
    return `if (sp + ${values.length} > S.length) S = budget.grow(S, sp + ${values.length}); ${stores}`;
  }

  /** Code that makes a later failure resume at `state`, at the present position. */
  retryAt(state: number): string {
    return this.push(
      "p",
      this.handler(() => `p = S[--sp]; ${jump(state)}`),
    );
  }

  /** Code that makes backtracking put back the present values of registers. */
  save(...registers: string[]): string {
    const restore = registers
      .map((register) => `${register} = S[--sp];`)
      .reverse()
      .join(" ");
    const state = this.restorers.get(restore) ?? this.handler(() => `${restore} ${FAIL}`);
    this.restorers.set(restore, state);
    return this.push(...registers, state);
  }

  /** Like `save`, for the registers from `first` up to but not including `past`. */
  saveRange(first: number, past: number | "R.length" = "R.length"): string {
    const restore = this.handler(() => `for (n = ${past} - 1; n >= ${first}; n--) R[n] = S[--sp]; ${FAIL}`);
    return `for (n = ${first}; n < ${past}; n++) { steps++; ${this.push("R[n]")} } ${this.push(restore)}`;
  }

  /** The name under which the generated code finds a table. */
  table(bytes: Uint8Array): string {
    return `k${this.constants.push(bytes) - 1}`;
  }

  private constant(key: Bytes | WideTest, make: () => Uint8Array | WideTest): string {
    const name = this.constantNames.get(key) ?? `k${this.constants.push(make()) - 1}`;
    this.constantNames.set(key, name);
    return name;
  }

  /** An expression: whether the byte at `at`, which must exist, is in the set. */
  byteIn(bytes: Bytes, at = "p"): string {
    const members = fewMembers(bytes, 1);
    if (members) return members.length === 0 ? "false" : `b[${at}] === ${members[0]}`;
    const others = fewMembers(bytes ^ ANYTHING, 1);
    if (others) return others.length === 0 ? "true" : `b[${at}] !== ${others[0]}`;
    const table = (): Uint8Array => Uint8Array.from([...(bytes | END).toString(2)].reverse(), Number);
    return `${this.constant(bytes | END, table)}[b[${at}]] === 1`;
  }

  /** An expression: whether what comes next, a byte or the end, is in the set. */
  nextIn(bytes: Bytes): string {
    if (bytes === ANYTHING) return "true";
    return `(${bytes & END ? "p >= end ||" : "p < end &&"} ${this.byteIn(bytes)})`;
  }

  /** An expression: whether the character at `at`, which is past ASCII, passes the test. */
  wideIn(test: WideTest, at = "p"): string {
    return `${this.constant(test, () => remembering(test))}(codeAt(b, ${at}, end))`;
  }
}
