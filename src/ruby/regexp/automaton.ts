// Decides whether a pattern matches by keeping all its possible states at once, in time linear in the text.
// The text is read from its end, so that one pass tells for every position whether a look-ahead holds there.
import type { CharSet } from "./char-set.js";
import type { Anchor, Node, Repeat } from "./tree.js";

/** A counted repeat is written out, so `(a{1000}){1000}` would have a million. */
const MOST_NODES = 4096;
const NEWLINE = 10;

type Text = readonly number[];
/** For a text, whether something holds at each position from 0 to its length. */
type Condition = (text: Text) => (at: number) => boolean;

/** It leads to `next`: over a character of `set`, or in place if `condition` holds, or else freely. */
interface State {
  readonly next: State[];
  readonly set?: CharSet;
  readonly condition?: Condition;
}

const ANCHORS: Readonly<Record<Anchor, Condition>> = {
  lineStart: (text) => (at) => at === 0 || (text[at - 1] === NEWLINE && at < text.length),
  lineEnd: (text) => (at) => at === text.length || text[at] === NEWLINE,
  textStart: () => (at) => at === 0,
  searchStart: () => (at) => at === 0,
  textEnd: (text) => (at) => at === text.length,
  lastLineEnd: (text) => (at) => at === text.length || (at + 1 === text.length && text[at] === NEWLINE),
};

class NeedsBacktracking extends Error {}

/** Whether a match begins at each position. `last` is the state at a match's end, and `first` that at its start. */
function run(last: State, first: State, text: Text): (at: number) => boolean {
  const begins = new Uint8Array(text.length + 1);
  const seenAt = new Map<State, number>();
  const conditions = new Map<Condition, ReturnType<Condition>>();
  const holds = (condition: Condition, at: number): boolean => {
    const test = conditions.get(condition) ?? condition(text);
    conditions.set(condition, test);
    return test(at);
  };
  let states: State[] = [];
  for (let at = text.length; at >= 0; at--) {
    const moved: State[] = [];
    for (let state: State | undefined = last; state; state = states.pop()) {
      if (seenAt.get(state) === at) continue;
      seenAt.set(state, at);
      if (state === first) begins[at] = 1;
      if (state.set ? at > 0 && state.set.has(text[at - 1]) : !state.condition || holds(state.condition, at))
        for (const next of state.next) (state.set ? moved : states).push(next);
    }
    states = moved;
  }
  return (at) => begins[at] === 1;
}

class Builder {
  private nodes = 0;

  matchBegins(node: Node): Condition {
    const first: State = { next: [] };
    const last = this.state(node, first);
    return (text) => run(last, first, text);
  }

  /** The state at the end of `node`, which leads back to `before`. */
  private state(node: Node, before: State): State {
    if (++this.nodes > MOST_NODES) throw new NeedsBacktracking();
    switch (node.kind) {
      case "char":
        return { next: [before], set: node.set };
      case "sequence":
        return node.items.reduce((state: State, item) => this.state(item, state), before);
      case "choice":
        return { next: node.items.map((item) => this.state(item, before)) };
      case "group":
        return this.state(node.body, before);
      case "repeat":
        return this.repeat(node, before);
      case "keep":
        return before;
      default:
        return { next: [before], condition: this.condition(node) };
    }
  }

  private repeat({ body, min, max }: Repeat, before: State): State {
    let state = before;
    for (let round = 0; round < min; round++) state = this.state(body, state);
    if (max === Infinity) {
      const loop: State = { next: [state] };
      loop.next.push(this.state(body, loop));
      return loop;
    }
    for (let round = min; round < max; round++) state = { next: [state, this.state(body, state)] };
    return state;
  }

  private condition(node: Node): Condition {
    if (node.kind === "anchor") return ANCHORS[node.anchor];
    if (node.kind === "boundary") {
      const isWord = (code: number | undefined): boolean => code !== undefined && node.word.has(code);
      return (text) => (at) => (isWord(text[at - 1]) !== isWord(text[at])) !== node.negated;
    }
    if (node.kind !== "look") throw new NeedsBacktracking();
    const branches = (node.body.kind === "choice" ? node.body.items : [node.body]).map((branch) => {
      const [head, ...items] = branch.kind === "sequence" ? branch.items : [branch];
      if (head?.kind !== "back") return { back: 0, begins: this.matchBegins(branch) };
      return { back: head.chars, begins: this.matchBegins({ kind: "sequence", items }) };
    });
    return (text) => {
      const tests = branches.map(({ back, begins }) => ({ back, test: begins(text) }));
      return (at) => tests.some(({ back, test }) => test(at - back)) !== node.negated;
    };
  }
}

/** Undefined for a pattern that is too large, or depends on what a group took or on the order of trying. */
export function automatonOf(root: Node): ((text: string) => boolean) | undefined {
  try {
    const matchBegins = new Builder().matchBegins(root);
    return (text) => {
      const codes = Array.from(text, (character) => character.codePointAt(0) as number);
      const beginsAt = matchBegins(codes);
      return beginsAt(codes.length) || codes.some((_, at) => beginsAt(at));
    };
  } catch (error) {
    if (error instanceof NeedsBacktracking) return undefined;
    throw error;
  }
}
