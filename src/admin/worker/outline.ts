// A built graph under the names that an operator sees and types.
import { describePosition } from "../../log/errors.js";
import type { PluginContext } from "../../pipeline/context.js";
import type { Graph } from "../../pipeline/graph.js";
import { ROOT_LABEL } from "../../pipeline/labels.js";
import { nodeIdOf, type TopologyNode } from "../../pipeline/topology/index.js";
import type { Link, Part } from "../shared/status.js";

export const ROUTER = "<router>";

export interface Outline {
  readonly parts: readonly Part[];
  readonly links: readonly Link[];
}

function namesOf(nodes: readonly TopologyNode[]): Map<string, string> {
  const wishOf = ({ kind, label, name, type }: TopologyNode): string =>
    kind === "label" ? `<label ${label}>` : (name ?? type);
  const wishes = new Map<string, number>();
  for (const wish of nodes.map(wishOf)) wishes.set(wish, (wishes.get(wish) ?? 0) + 1);
  const ordinals = new Map<string, number>();
  const granted = new Set<string>();
  const nameOf = (node: TopologyNode): string => {
    const wish = wishOf(node);
    // Sections of different workers may share an @id.
    if (wishes.get(wish) === 1 || (node.name !== undefined && !granted.has(wish))) {
      granted.add(wish);
      return wish;
    }
    ordinals.set(wish, (ordinals.get(wish) ?? 0) + 1);
    return `${wish}#${ordinals.get(wish)}`;
  };
  return new Map(nodes.map((node) => [node.id, nameOf(node)]));
}

/** The outline has the sections of all workers; `running` only the plugins of this one. */
export async function outlineOf(graph: Graph): Promise<{ outline: Outline; running: Map<string, PluginContext> }> {
  const [router, ...contexts] = graph.plugins() as readonly PluginContext[];
  const { nodes, edges } = await graph.topology();
  const names = namesOf(nodes);
  const nameOf = (id: string): string => names.get(id) as string;
  const running = new Map([[ROUTER, router]]);
  for (const context of contexts) {
    const name = names.get(nodeIdOf(context.element) ?? "");
    if (name !== undefined && !running.has(name)) running.set(name, context);
  }
  const parts = nodes.map((node): Part => {
    const { kind, type, label, pattern, role } = node;
    return { name: nameOf(node.id), kind, type, label, pattern, role, place: describePosition(node) };
  });
  parts.push({ name: ROUTER, kind: "router", type: "", label: ROOT_LABEL, place: router.element.position.file });
  const links = edges.map(({ from, to, kind }) => ({ from: nameOf(from), to: nameOf(to), kind }));
  return { outline: { parts, links }, running };
}
