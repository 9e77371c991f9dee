// The filters and matches of one label, indexed so that questions about 10,000 of them stay quick.
import { compileTagPattern, patternsOf, type TagPattern } from "../../config/tag-pattern.js";
import { ANY, isExact, overlap, shapesOfGlob, spreadOut, WILDCARDS } from "./shapes.js";
import type { Stop } from "./stops.js";
import { UNCOUNTED, type Work } from "./work.js";

export interface Rule {
  readonly stop: Stop;
  readonly order: number;
  readonly isMatch: boolean;
  readonly shapes: readonly string[];
  /** Set when it also has a pattern without shapes, such as a regexp, which only an exact tag can be tried on. */
  readonly opaque: boolean;
  readonly matches: TagPattern;
  /** Like `matches`, without the opaque patterns. */
  readonly covers: TagPattern;
}

export interface Route {
  readonly filters: readonly Rule[];
  readonly match: Rule | undefined;
}

const never: TagPattern = () => false;

/** A pattern that does not compile matches nothing here; building the graph reports it. */
export async function ruleOf(stop: Stop, order: number): Promise<Rule> {
  const { argument, name } = stop.element;
  const patterns = patternsOf(argument).map((text) => ({ text, shapes: shapesOfGlob(text) }));
  const globs = patterns.filter(({ shapes }) => shapes).map(({ text }) => text);
  const opaque = globs.length < patterns.length;
  const matches = await compileTagPattern(argument).catch(() => never);
  const covers = !opaque ? matches : globs.length > 0 ? await compileTagPattern(globs.join(" ")) : never;
  const shapes = patterns.flatMap(({ shapes }) => shapes ?? []);
  return { stop, order, isMatch: name === "match", shapes, opaque, matches, covers };
}

/** Whether a rule matches an exact tag, or those tags of a shape which no pattern singles out. */
function takes(rule: Rule, shape: string, exact: boolean, work: Work): boolean {
  work.spend(2 + (shape.length * (rule.shapes.length + rule.stop.element.argument.length / 8)) / 16);
  return (exact ? rule.matches : rule.covers)(shape);
}

/** Shapes of the tags of `shape` that a rule surely matches. */
export const commonShapes = (rule: Rule, shape: string, work: Work): string[] =>
  isExact(shape)
    ? [shape].filter(() => takes(rule, shape, true, work))
    : rule.shapes.flatMap((own) => overlap(shape, own, work));

/** Whether a rule may match some tag of `shape`. */
export const touches = (rule: Rule, shape: string, work = UNCOUNTED): boolean =>
  (rule.opaque && !isExact(shape)) || commonShapes(rule, shape, work).length > 0;

function addTo<K, V>(map: Map<K, V[]>, key: K, value: V): void {
  const list = map.get(key);
  if (!list) map.set(key, [value]);
  else if (list.at(-1) !== value) list.push(value);
}

/** Joins lists that are each in order. */
function merged(lists: (readonly Rule[])[]): readonly Rule[] {
  const filled = lists.filter((list) => list.length > 0);
  return filled.length === 1 ? filled[0] : inOrder(filled.flat());
}

const inOrder = (rules: Iterable<Rule>): Rule[] => [...new Set(rules)].sort((a, b) => a.order - b.order);

/** The text before a shape's first wildcard. */
const headOf = (shape: string): string => shape.split(WILDCARDS, 1)[0];

/** Rules by how their tags begin. */
class HeadIndex {
  private readonly byHead = new Map<string, Rule[]>();
  private readonly heads: string[];

  constructor(private readonly rules: readonly Rule[]) {
    for (const rule of rules)
      for (const shape of rule.opaque ? [ANY] : rule.shapes) addTo(this.byHead, headOf(shape), rule);
    this.heads = [...this.byHead.keys()].sort();
  }

  /** In order, the rules whose first letters allow a tag of this shape. */
  candidates(shape: string, work = UNCOUNTED): readonly Rule[] {
    const head = headOf(shape);
    if (head === "") return this.rules;
    const heads = Array.from({ length: head.length }, (_, length) => head.slice(0, length));
    for (let at = this.firstHeadFrom(head); this.heads[at]?.startsWith(head); at++) heads.push(this.heads[at]);
    const lists = heads.map((text) => this.byHead.get(text) ?? []);
    work.spend(lists.reduce((steps, { length }) => steps + 2 + length, 0));
    return merged(lists);
  }

  private firstHeadFrom(head: string): number {
    let [low, high] = [0, this.heads.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.heads[middle] < head) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

export class RuleTable {
  readonly filters: HeadIndex;
  readonly matches: HeadIndex;
  /** Each shape is filed under the rarest run of text in it, which a tag must hold to match. */
  private readonly byText = new Map<string, Rule[]>();
  private readonly textLengths: number[];
  private readonly opaque: Rule[];
  /** With more parts than this in place of a `**`, a tag meets no other rule. */
  private readonly mostParts: number;

  constructor(readonly rules: readonly Rule[]) {
    const uses = new Map<string, number>();
    let mostParts = 1;
    for (const shape of rules.flatMap(({ shapes }) => shapes)) {
      for (const text of shape.split(WILDCARDS)) uses.set(text, (uses.get(text) ?? 0) + 1);
      mostParts = Math.max(mostParts, shape.split(".").length + 1);
    }
    uses.set("", Infinity);
    const rarer = (a: string, b: string): string => ((uses.get(b) ?? 0) < (uses.get(a) ?? 0) ? b : a);
    for (const rule of rules) {
      for (const shape of rule.shapes) {
        addTo(this.byText, shape.split(WILDCARDS).reduce(rarer), rule);
      }
    }
    this.textLengths = [...new Set(Array.from(this.byText.keys(), (text) => text.length))];
    this.opaque = rules.filter(({ opaque }) => opaque);
    this.mostParts = mostParts;
    this.filters = new HeadIndex(rules.filter(({ isMatch }) => !isMatch));
    this.matches = new HeadIndex(rules.filter(({ isMatch }) => isMatch));
  }

  /** The route of a tag. For a shape, that of its tags which no pattern singles out. */
  route(shape: string, work = UNCOUNTED): Route {
    work.spend(20 + this.textLengths.length * shape.length);
    const exact = isExact(shape);
    const lists = new Set(exact ? [this.opaque] : []);
    for (const length of this.textLengths) {
      for (let at = 0; at + length <= shape.length; at++) {
        const list = this.byText.get(shape.slice(at, at + length));
        if (list) lists.add(list);
      }
    }
    const met: Rule[] = [];
    let match: Rule | undefined;
    for (const list of lists) {
      for (const rule of list) {
        if (match && rule.order >= match.order) break;
        if (!takes(rule, shape, exact, work)) continue;
        if (rule.isMatch) match = rule;
        else met.push(rule);
      }
    }
    return { filters: inOrder(met).filter(({ order }) => order < (match?.order ?? Infinity)), match };
  }

  /** The earlier matches that together take every tag of `rule`. Undefined when one gets through, or may. */
  shadowing(rule: Rule, work = UNCOUNTED): Rule[] | undefined {
    const takers = new Set<Rule>();
    for (const shape of rule.opaque ? [ANY] : rule.shapes) {
      const first = this.route(shape, work).match;
      if (!first || first.order >= rule.order) return undefined;
      for (const tag of first.shapes.includes(ANY)
        ? [shape]
        : (spreadOut(shape, this.mostParts, work) ?? [undefined])) {
        const taker = tag === undefined ? undefined : this.route(tag, work).match;
        if (!taker || taker.order >= rule.order) return undefined;
        takers.add(taker);
      }
    }
    return takers.size > 0 ? inOrder(takers) : undefined;
  }
}
