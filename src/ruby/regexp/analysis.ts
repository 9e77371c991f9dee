// What can be known about a pattern without running it.
import type { CharSet } from "./char-set.js";
import type { Anchor, Node, Pattern } from "./tree.js";

/** A set of bytes that may come next, one bit each. Bit 256 stands for the end of the text. */
export type Bytes = bigint;

export const END: Bytes = 1n << 256n;
export const ANYTHING: Bytes = (END << 1n) - 1n;
export const HIGH_BYTES: Bytes = END - (1n << 128n);
const NEWLINE: Bytes = 1n << 10n;
const ANCHOR_PASSES: Partial<Record<Anchor, Bytes>> = {
  lineEnd: NEWLINE | END,
  lastLineEnd: NEWLINE | END,
  textEnd: END,
};

/** The UTF-8 of a set that is one valid character. */
export function literalBytes({ only }: CharSet): Buffer | undefined {
  const text = only === undefined ? undefined : String.fromCodePoint(only);
  return text?.isWellFormed() ? Buffer.from(text) : undefined;
}

export function leadBytes(set: CharSet): Bytes {
  const literal = literalBytes(set);
  return literal ? 1n << BigInt(literal[0]) : set.ascii | (set.wide ? HIGH_BYTES : 0n);
}

/** The next bytes at which a node may consume something, and those at which it may match nothing. */
interface Opening {
  readonly consumes: Bytes;
  readonly passes: Bytes;
}

const EMPTY: Opening = { consumes: 0n, passes: ANYTHING };
const openings = new WeakMap<Node, Opening>();

function findOpening(node: Node): Opening {
  switch (node.kind) {
    case "char":
      return { consumes: leadBytes(node.set), passes: 0n };
    case "sequence":
      return node.items
        .map(openingOf)
        .reduce((a, b) => ({ consumes: a.consumes | (a.passes & b.consumes), passes: a.passes & b.passes }), EMPTY);
    case "choice":
    case "condition":
      return node.items
        .map(openingOf)
        .reduce((a, b) => ({ consumes: a.consumes | b.consumes, passes: a.passes | b.passes }));
    case "group":
    case "atomic":
      return openingOf(node.body);
    case "repeat":
      return node.min > 0 ? openingOf(node.body) : { consumes: openingOf(node.body).consumes, passes: ANYTHING };
    case "anchor":
      return { consumes: 0n, passes: ANCHOR_PASSES[node.anchor] ?? ANYTHING };
    case "look":
    case "boundary":
    case "keep":
      return EMPTY;
    case "grapheme":
      return { consumes: ANYTHING ^ END, passes: 0n };
    default:
      return { consumes: ANYTHING, passes: ANYTHING };
  }
}

function openingOf(node: Node): Opening {
  const opening = openings.get(node) ?? findOpening(node);
  openings.set(node, opening);
  return opening;
}

/** The bytes at which `node` may match, when what comes after it needs one of `follow`. It errs on the wide side. */
export function firstBytes(node: Node, follow: Bytes): Bytes {
  const { consumes, passes } = openingOf(node);
  return consumes | (passes & follow);
}

export const mayBeEmpty = (node: Node): boolean => openingOf(node).passes !== 0n;

/** The number of characters in every match of a node, if there is one such number. */
export function fixedLength(node: Node): number | undefined {
  switch (node.kind) {
    case "char":
      return 1;
    case "sequence":
    case "choice": {
      const lengths = node.items.map(fixedLength);
      if (!lengths.every((length) => length !== undefined)) return undefined;
      if (node.kind === "sequence") return lengths.reduce((sum, length) => sum + length, 0);
      return lengths.every((length) => length === lengths[0]) ? lengths[0] : undefined;
    }
    case "group":
      return fixedLength(node.body);
    case "repeat": {
      const length = node.min === node.max ? fixedLength(node.body) : undefined;
      return length === undefined ? undefined : length * node.min;
    }
    case "anchor":
    case "boundary":
    case "look":
    case "keep":
      return 0;
    default:
      return undefined;
  }
}

/** The node with which every match begins. */
export function leadingNode(node: Node): Node {
  if (node.kind === "group") return leadingNode(node.body);
  return node.kind === "sequence" && node.items.length > 0 ? leadingNode(node.items[0]) : node;
}

const LEADING_CHARS = 6;

/** The first few bytes of every match, as far as they are spelled out. */
export function leadingText(node: Node): number[] {
  const text: number[] = [];
  for (const item of node.kind === "sequence" ? node.items.slice(0, LEADING_CHARS) : []) {
    const literal = item.kind === "char" && literalBytes(item.set);
    if (!literal) break;
    text.push(...literal);
  }
  return text;
}

/** The place of a call that a group can reach again without consuming anything. */
export function findEndlessCall({ groups }: Pattern): number | undefined {
  const emptiness = new Map<number, boolean | "open">();
  let found: number | undefined;
  const enter = (group: number, at?: number): boolean => {
    if (!emptiness.has(group)) emptiness.set(group, "open").set(group, passes(groups[group]));
    else if (emptiness.get(group) === "open") found ??= at;
    return emptiness.get(group) === true;
  };
  const passes = (node: Node): boolean => {
    if (node.kind === "call") return enter(node.group, node.at);
    if (node.kind === "sequence") return node.items.every(passes);
    if ("items" in node) return node.items.map(passes).includes(true);
    if (node.kind === "repeat") return node.max === 0 || passes(node.body) || node.min === 0;
    if ("body" in node) return passes(node.body) || node.kind === "look" || node.kind === "absent";
    return mayBeEmpty(node);
  };
  for (let group = 0; group < groups.length; group++) enter(group);
  return found;
}
