// Code for each kind of node. `follow` is the set of bytes at which the rest of the pattern could match; it lets
// most choices be made at once, with nothing left on the stack.
import { ANYTHING, type Bytes, firstBytes, leadingText, literalBytes, mayBeEmpty } from "./analysis.js";
import { Assembler, FAIL, jump, TICK } from "./assembler.js";
import { charIn, emitRun, giveBack, matchBytes, matchChar, NEXT_CHAR, seesBytes } from "./emit-chars.js";
import { type Anchor, descendants, type Group, type Look, type Node, type Pattern, type Repeat } from "./tree.js";

const ANCHOR_TESTS: Readonly<Record<Anchor, string>> = {
  lineStart: "p === start || (b[p - 1] === 10 && p < end)",
  lineEnd: "p === end || b[p] === 10",
  textStart: "p === start",
  textEnd: "p === end",
  lastLineEnd: "p === end || (p + 1 === end && b[p] === 10)",
  searchStart: "p === from",
};
const LONGEST_COMPARISON = 32;

const startOf = (group: number): string => `R[${2 * group}]`;
const endOf = (group: number): string => `R[${2 * group + 1}]`;

/** The groups that every match passes exactly once. Their offsets need no undoing. */
function certainGroups(node: Node): number[] {
  if (node.kind === "group") return [node.number, ...certainGroups(node.body)];
  return node.kind === "sequence" ? node.items.flatMap(certainGroups) : [];
}

export class Emitter {
  readonly code: Assembler;
  /** Whether matching depends on what groups hold, or runs them out of place. */
  readonly usesGroups: boolean;
  readonly certain: ReadonlySet<number>;
  private readonly subroutines = new Map<number, number>();
  /** The first register past the groups' offsets. It points at the stack frame of the running call. */
  private readonly frame: number;

  constructor(private readonly pattern: Pattern) {
    this.frame = 2 * pattern.groups.length;
    this.code = new Assembler(this.frame + 1);
    this.usesGroups = descendants(pattern.root).some((node) => "groups" in node || "group" in node);
    this.certain = new Set(this.usesGroups ? [] : certainGroups(pattern.root));
  }

  emitPattern(): void {
    const { code, pattern, frame } = this;
    this.emit(pattern.root, ANYTHING);
    code.add("R[1] = p; if (R[0] > p) R[0] = p; return true;");
    for (const [number, entry] of this.subroutines) {
      code.place(entry);
      this.emit(number === 0 ? pattern.root : { kind: "group", number, body: pattern.groups[number] }, ANYTHING);
      code.add(`q = R[${frame}];`, code.saveRange(frame));
      code.add(`for (n = ${frame}; n < R.length; n++) R[n] = S[q++]; state = S[q + 1]; continue run;`);
    }
  }

  private emit(node: Node, follow: Bytes): void {
    const { code } = this;
    if (node.kind === "sequence") this.sequence(node.items, follow);
    else if (node.kind === "choice") this.choice(node.items, follow);
    else if (node.kind === "group") this.group(node, follow);
    else if (node.kind === "repeat") this.repeat(node, follow);
    else if (node.kind === "look") this.look(node);
    else if (node.kind === "absent") this.absent(node.body, follow);
    else if (node.kind === "call") this.call(node.group);
    else if (node.kind === "condition") this.condition(node.group, node.items, follow);
    else if (node.kind === "atomic") this.atomic(node.body, "");
    else code.add(this.simple(node));
  }

  /** The code of a node that leaves no choice open. */
  private simple(node: Node): string {
    const { code } = this;
    switch (node.kind) {
      case "char":
        return matchChar(code, node.set);
      case "anchor":
        return `if (!(${ANCHOR_TESTS[node.anchor]})) ${FAIL}`;
      case "boundary":
        return `q = p > start ? before(b, start, p) : -1;
          if ((q >= 0 && ${charIn(code, node.word, "q")}) ${node.negated ? "!==" : "==="}
            (p < end && ${charIn(code, node.word)})) ${FAIL}`;
      case "back":
        return `for (n = ${node.chars}; n > 0; n--) { if (p <= start) ${FAIL} steps++; p = before(b, start, p); }`;
      case "reference": {
        const attempts = node.groups.toReversed().map(
          (group) => `if (q < 0 && ${endOf(group)} >= 0) {
            steps += ${endOf(group)} - ${startOf(group)};
            q = repeated(b, ${startOf(group)}, ${endOf(group)}, p, end, ${node.ignoreCase});
          }`,
        );
        return `q = -1; ${attempts.join(" ")} if (q < 0) ${FAIL} p = q;`;
      }
      case "keep":
        return `${code.save("R[0]")} R[0] = p;`;
      default:
        return `if (p >= end) ${FAIL} q = p; p = afterGrapheme(b, p, end); steps += p - q;`;
    }
  }

  private sequence(items: readonly Node[], follow: Bytes): void {
    const follows: Bytes[] = new Array(items.length).fill(follow);
    for (let i = items.length - 1; i > 0; i--) follows[i - 1] = firstBytes(items[i], follows[i]);
    const text: number[] = [];
    const compareText = (): void => {
      if (text.length > 0) this.code.add(matchBytes(text.splice(0)));
    };
    for (const [i, item] of items.entries()) {
      const literal = item.kind === "char" && literalBytes(item.set);
      if (!literal || text.length >= LONGEST_COMPARISON) compareText();
      if (literal) text.push(...literal);
      else this.emit(item, follows[i]);
    }
    compareText();
  }

  /** Goes on when the next byte is in `here`, keeping `other` for later if it is in `there` too; else goes there. */
  private fork(here: Bytes, there: Bytes, other: number): void {
    const { code } = this;
    code.add(`if (!${code.nextIn(here)}) ${jump(other)}`);
    if (here & there) code.add(`if (${code.nextIn(there)}) { ${code.retryAt(other)} }`);
  }

  /** A row of quick tests comes first, so that a long list of words costs little more than comparing them. */
  private choice(items: readonly Node[], follow: Bytes): void {
    const { code } = this;
    const firsts = items.map((item) => firstBytes(item, follow));
    const later: Bytes[] = new Array(items.length).fill(0n);
    for (let i = items.length - 1; i > 0; i--) later[i - 1] = later[i] | firsts[i];
    code.add(`steps += ${items.length};`);
    const entries = items.slice(0, -1).map((item, i) => {
      const [entry, next] = [code.newState(), code.newState()];
      const text = leadingText(item);
      const retry = firsts[i] & later[i] ? `if (${code.nextIn(later[i])}) { ${code.retryAt(next)} }` : "";
      code.add(`if (${text.length > 0 ? seesBytes(text) : code.nextIn(firsts[i])}) { ${retry} ${jump(entry)} }`);
      code.place(next);
      return entry;
    });
    const done = code.newState();
    this.emit(items[items.length - 1], follow);
    for (const [i, entry] of entries.entries()) {
      code.add(jump(done));
      code.place(entry);
      this.emit(items[i], follow);
    }
    code.place(done);
  }

  private condition(group: number, [yes, no]: readonly Node[], follow: Bytes): void {
    const { code } = this;
    const [otherwise, done] = [code.newState(), code.newState()];
    code.add(`if (${endOf(group)} < 0) ${jump(otherwise)}`);
    this.emit(yes, follow);
    code.add(jump(done));
    code.place(otherwise);
    this.emit(no, follow);
    code.place(done);
  }

  private group({ number, body }: Group, follow: Bytes): void {
    const { code } = this;
    const [start, end] = [startOf(number), endOf(number)];
    if (!this.usesGroups) {
      code.add(this.certain.has(number) ? "" : code.save(start, end), `${start} = p;`);
      this.emit(body, follow);
      code.add(`${end} = p;`);
      return;
    }
    // A call inside the group may run the group again, so its start waits in a register that calls preserve.
    const opened = code.newRegister();
    code.add(code.save(opened, end), `${opened} = p; ${end} = -1;`);
    this.emit(body, follow);
    code.add(code.save(start, end), `${start} = ${opened}; ${end} = p;`);
  }

  private repeat(node: Repeat, follow: Bytes): void {
    const { code } = this;
    const { body, min, max, lazy } = node;
    if (max === 0 || (body.kind === "char" && emitRun(code, body.set, node, follow))) return;
    const [head, again, done] = [code.newState(), code.newState(), code.newState()];
    const count = min > 1 || (max > 1 && max < Infinity) ? code.newRegister() : undefined;
    const began = max > 1 && mayBeEmpty(body) ? code.newRegister() : undefined;
    const afterBody = max > 1 ? follow | firstBytes(body, ANYTHING) : follow;
    if (count) code.add(code.save(count), `${count} = 0;`);
    else if (min === 1) code.add(jump(again));
    code.place(head);
    if (max > 1) code.add(TICK);
    if (count)
      code.add(`if (${count} < ${min}) ${jump(again)}`, max < Infinity ? `if (${count} >= ${max}) ${jump(done)}` : "");
    if (lazy) {
      this.fork(follow, firstBytes(body, afterBody), again);
      code.add(jump(done));
    } else {
      this.fork(firstBytes(body, afterBody), follow, done);
    }
    code.place(again);
    if (count) code.add(code.save(count), `${count}++;`);
    if (began) code.add(code.save(began), `${began} = p;`);
    this.emit(body, afterBody);
    // A round that consumed nothing ends the loop.
    if (began) code.add(`if (p === ${began}${count ? ` && ${count} >= ${min}` : ""}) ${jump(done)}`);
    if (max > 1) code.add(jump(head));
    code.place(done);
  }

  /** Matches `body` once and drops the choices it left, along with any that `opening` pushes. */
  private atomic(body: Node, opening: string): void {
    const { code } = this;
    const inside = descendants(body);
    // The dropped part of the stack would have restored these.
    const groups = inside.flatMap((node) => (node.kind === "group" ? [node.number] : []));
    if (inside.some((node) => node.kind === "call" || node.kind === "keep")) code.add(code.saveRange(0, this.frame));
    else if (groups.length > 0) code.add(code.saveRange(2 * groups[0], 2 * (groups[0] + groups.length)));
    const height = code.newRegister();
    code.add(`${height} = sp;`, opening);
    this.emit(body, ANYTHING);
    code.add(`sp = ${height};`);
  }

  private look({ body, negated }: Look): void {
    const { code } = this;
    if (negated) {
      const passed = code.newState();
      this.atomic(body, code.retryAt(passed));
      code.add(FAIL);
      code.place(passed);
    } else {
      const position = code.newRegister();
      this.atomic(body, `${position} = p;`);
      code.add(`p = ${position};`);
    }
  }

  /** `(?~body)`: tries the body in every way at every position, to find how far the text is free of it. */
  private absent(body: Node, follow: Bytes): void {
    const { code } = this;
    const [origin, limit, next] = [code.newRegister(), code.newRegister(), code.newState()];
    code.add(`${origin} = p; ${limit} = end;`);
    const head = code.place();
    code.add(code.retryAt(next));
    this.emit(body, ANYTHING);
    code.add(`if (p <= ${limit}) ${limit} = p > ${origin} ? before(b, start, p) : -1; ${FAIL}`);
    code.place(next);
    code.add(
      `if (p < ${limit}) { ${NEXT_CHAR} ${jump(head)} }`,
      `if (${limit} < 0) ${FAIL} q = ${origin}; p = ${limit};`,
    );
    giveBack(code, follow);
  }

  /** A call's frame is the caller's saved registers, then the state to return to. */
  private call(group: number): void {
    const { code } = this;
    const entry = this.subroutines.get(group) ?? code.newState();
    this.subroutines.set(group, entry);
    const back = code.newState();
    const discard = code.handler(() => `sp--; ${FAIL}`);
    code.add(
      TICK,
      "q = sp;",
      code.saveRange(this.frame),
      code.push(back, discard),
      `R[${this.frame}] = q;`,
      jump(entry),
    );
    code.place(back);
  }
}
