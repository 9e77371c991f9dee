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

/** A thousand plugins that each emit to a thousand matches would make a million arrows. */
const MOST_SHARED_ARROWS = 50_000;

function linkFlows(routings: readonly Routing[], link: Link): void {
  const firstStops = new Map<Flow["ways"], Stop[]>();
  let shared = 0;
  for (const routing of routings) {
    for (const { from, emission, ways } of flowsOf(routing)) {
      const entrance = routing.labels.get(emission.label);
      const kind = from.node.kind === "input" ? "route" : "emit";
      if (entrance && entrance !== from) link(from, entrance, kind);
      const firsts = firstStops.get(ways);
      if (!firsts) {
        firstStops.set(ways, [...new Set(ways.flatMap((stops) => stops.slice(0, 1)))]);
        for (const stops of ways) {
          for (const [index, stop] of stops.entries())
            link(stops[index - 1] ?? entrance ?? from, stop, index > 0 || entrance ? "route" : kind);
        }
      } else if (!entrance) {
        // The ways are drawn already, and this plugin only joins them.
        shared += firsts.length;
        for (const stop of shared > MOST_SHARED_ARROWS ? firsts.slice(0, 1) : firsts) link(from, stop, kind);
      }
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
  linkFlows(await Routing.ofAll(outermost, workers), link);
  for (const stop of stops) for (const inner of stop.inner) if (inner.node.role) link(stop, inner, inner.node.role);
  return { nodes: stops.map(({ node }) => node), edges: [...edges.values()] };
}
