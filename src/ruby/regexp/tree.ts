// A pattern after parsing. Flags are already applied, so no node depends on them.
import { CharSet } from "./char-set.js";

export type Anchor = "lineStart" | "lineEnd" | "textStart" | "textEnd" | "lastLineEnd" | "searchStart";

export interface Repeat {
  readonly kind: "repeat";
  readonly body: Node;
  readonly min: number;
  readonly max: number;
  readonly lazy: boolean;
}

export interface Group {
  readonly kind: "group";
  readonly number: number;
  readonly body: Node;
}

export interface Look {
  readonly kind: "look";
  readonly negated: boolean;
  readonly body: Node;
}

export type Node =
  | Repeat
  | Group
  | Look
  | { readonly kind: "char"; readonly set: CharSet }
  | { readonly kind: "sequence" | "choice"; readonly items: readonly Node[] }
  | { readonly kind: "atomic" | "absent"; readonly body: Node }
  | { readonly kind: "anchor"; readonly anchor: Anchor }
  | { readonly kind: "boundary"; readonly word: CharSet; readonly negated: boolean }
  /** Steps back; a look-behind is a look-ahead that begins with this. */
  | { readonly kind: "back"; readonly chars: number }
  | { readonly kind: "reference"; readonly groups: readonly number[]; readonly ignoreCase: boolean }
  | { readonly kind: "condition"; readonly group: number; readonly items: readonly [Node, Node] }
  | { readonly kind: "call"; readonly group: number; readonly at: number }
  | { readonly kind: "keep" | "grapheme" };

export interface Pattern {
  readonly root: Node;
  /** The body of each group by number; 0 is the whole pattern. */
  readonly groups: readonly Node[];
  readonly names: ReadonlyMap<string, readonly number[]>;
}

export const char = (set: CharSet): Node => ({ kind: "char", set });
export const sequence = (items: readonly Node[]): Node => (items.length === 1 ? items[0] : { kind: "sequence", items });

export function choice(items: readonly Node[]): Node {
  if (items.length === 1) return items[0];
  // As one set, `.|\n` can repeat without using the stack.
  const sets = items.flatMap((item) => (item.kind === "char" ? [item.set] : []));
  return sets.length === items.length ? char(CharSet.union(sets)) : { kind: "choice", items };
}

/** A node and everything inside it. */
export function descendants(node: Node, found: Node[] = []): Node[] {
  found.push(node);
  if ("body" in node) descendants(node.body, found);
  else if ("items" in node) for (const item of node.items) descendants(item, found);
  return found;
}
