// The plugins and labels of a configuration, as they are written. No plugin is loaded for this.
import { attributeText, type Element } from "../../config/element.js";
import type { Position } from "../../log/errors.js";
import { ROOT_LABEL } from "../labels.js";
import { typeOf } from "../registry.js";
import type { Directive } from "../workers.js";

export interface TopologyNode {
  /** Such as `n3`: the same in every process that reads this configuration. */
  readonly id: string;
  /** A `label` is the entrance of a `<label>`. */
  readonly kind: "input" | "filter" | "output" | "label";
  /** The `@type`; empty for a label. */
  readonly type: string;
  /** The `@id`. */
  readonly name?: string;
  /** The label that it stands in, `@ROOT` at the top level. */
  readonly label: string;
  /** Of a `<match>` or `<filter>`. */
  readonly pattern?: string;
  /** For an output within another, which is its `parent`. */
  readonly role?: "store" | "secondary";
  readonly parent?: string;
  /** Set when not every worker runs it. */
  readonly workers?: readonly number[];
  readonly file: string;
  readonly line: number;
}

export interface Stop {
  readonly node: TopologyNode;
  readonly element: Element;
  readonly workerIds: readonly number[];
  /** The filters and matches of a label; the stores and secondary of an output. */
  readonly inner: readonly Stop[];
}

const KINDS = new Map<string, TopologyNode["kind"]>([
  ["source", "input"],
  ["filter", "filter"],
  ["match", "output"],
  ["store", "output"],
  ["secondary", "output"],
  ["label", "label"],
]);
const INNER = { input: [], filter: [], output: ["store", "secondary"], label: ["filter", "match"] };
const OUTERMOST = ["source", "filter", "match", "label"];

// The builder copies some elements, but a copy keeps the very same position.
const nodeIds = new WeakMap<Position, string>();

/** The node of a running plugin's element, once the topology of the tree that it was built from has been made. */
export const nodeIdOf = (element: Element): string | undefined => nodeIds.get(element.position);

export const withInner = (stop: Stop): Stop[] => [stop, ...stop.inner.flatMap(withInner)];

export function stopsOf(directives: readonly Directive[], workers: number): Stop[] {
  let count = 0;
  const stopOf = (element: Element, workerIds: readonly number[], outer?: TopologyNode): Stop => {
    const { name, argument, position } = element;
    const kind = KINDS.get(name) as TopologyNode["kind"];
    const role = name === "store" || name === "secondary" ? name : undefined;
    const node: TopologyNode = {
      id: `n${++count}`,
      kind,
      type: typeOf(element) ?? (role === "secondary" ? outer?.type : undefined) ?? "",
      name: attributeText(element, "@id"),
      label: kind === "label" ? argument : (outer?.label ?? ROOT_LABEL),
      pattern: name === "match" || name === "filter" ? argument || "**" : undefined,
      role,
      parent: role && outer?.id,
      workers: workerIds.length < workers ? workerIds : undefined,
      file: position.file,
      line: position.line,
    };
    nodeIds.set(position, node.id);
    const names: string[] = INNER[kind];
    const inner = element.children.filter((child) => names.includes(child.name));
    return { node, element, workerIds, inner: inner.map((child) => stopOf(child, workerIds, node)) };
  };
  return directives
    .filter(({ element }) => OUTERMOST.includes(element.name))
    .map(({ element, workerIds }) => stopOf(element, workerIds));
}
