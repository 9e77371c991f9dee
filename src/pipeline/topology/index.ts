// The pipeline as plain data, for drawing it.
import type { Element } from "../../config/element.js";
import { directivesOf } from "../workers.js";
import { type Flow, flowsOf } from "./flows.js";
import { Routing } from "./routing.js";
import { type Stop, stopsOf, type TopologyNode, withInner } from "./stops.js";

export { nodeIdOf, type TopologyNode } from "./stops.js";

export interface TopologyEdge {
  readonly from: string;
  readonly to: string;
  /** `emit`: a filter or output sends events to be routed anew, so such edges may form cycles. */
  readonly kind: "route" | "store" | "secondary" | "emit";
}

export interface Topology {
  readonly nodes: readonly TopologyNode[];
  /** The ways that events can take. A node that no source's tag reaches has no edge into it. */
  readonly edges: readonly TopologyEdge[];
}

type Link = (from: Stop, to: Stop, kind: TopologyEdge["kind"]) => void;

function linkFlows(routing: Routing, link: Link): void {
  const linked = new Set<Flow["ways"]>();
  for (const { from, emission, ways } of flowsOf(routing)) {
    const entrance = routing.labels.get(emission.label);
    const kind = from.node.kind === "input" ? "route" : "emit";
    if (entrance && entrance !== from) link(from, entrance, kind);
    if (entrance && linked.has(ways)) continue;
    linked.add(ways);
    for (const stops of ways) {
      for (const [index, stop] of stops.entries())
        link(stops[index - 1] ?? entrance ?? from, stop, index > 0 || entrance ? "route" : kind);
    }
  }
}

/** It loads no plugin, so it also draws a configuration that cannot start. */
export async function topologyOf(root: Element, workers: number): Promise<Topology> {
  const outermost = stopsOf(directivesOf(root, workers), workers);
  const stops = outermost.flatMap(withInner);
  const edges = new Map<string, TopologyEdge>();
  const link: Link = ({ node: from }, { node: to }, kind) => {
    edges.set(`${from.id} ${to.id}`, { from: from.id, to: to.id, kind });
  };
  for (const routing of await Routing.ofAll(outermost, workers)) linkFlows(routing, link);
  for (const stop of stops) for (const inner of stop.inner) if (inner.node.role) link(stop, inner, inner.node.role);
  return { nodes: stops.map(({ node }) => node), edges: [...edges.values()] };
}
