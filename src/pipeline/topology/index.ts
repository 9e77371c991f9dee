// The pipeline as plain data, for drawing it.
import type { Element } from "../../config/element.js";
import { ERROR_LABEL, LOG_LABEL, ROOT_LABEL } from "../context.js";
import { directivesOf } from "../workers.js";
import { emissionsOf } from "./emissions.js";
import { Routing } from "./routing.js";
import { ANY, PART } from "./shapes.js";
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

/** A loop can make new tags for ever. Past this many, a plugin is taken to emit any tag. */
const MOST_SHAPES_EMITTED = 32;

type Link = (from: Stop, to: Stop, kind: TopologyEdge["kind"]) => void;

function followEvents(routing: Routing, link: Link): void {
  const entered = new Map<string, Set<Stop>>();
  const emitted = new Map<Stop, Set<string>>();
  const waiting: [from: Stop, label: string, shape: string][] = [];

  const arrive = (stop: Stop, shape: string): void => {
    const shapes = emitted.get(stop) ?? new Set();
    const tag = shapes.size < MOST_SHAPES_EMITTED ? shape : ANY;
    if (shapes.has(tag)) return;
    emitted.set(stop, shapes.add(tag));
    for (const { label, retag } of emissionsOf(stop)) {
      const next = retag(tag);
      if (next !== undefined) waiting.push([stop, label, next]);
    }
    for (const inner of stop.inner) arrive(inner, shape);
  };

  /** Gives the first plugins that a shape meets in a label. */
  const enter = (label: string, shape: string): Set<Stop> => {
    const key = `${label} ${shape}`;
    const known = entered.get(key);
    if (known) return known;
    const first = new Set<Stop>();
    entered.set(key, first);
    for (const passage of routing.passages(label, shape)) {
      const stops = [...passage.filters, ...(passage.match ? [passage.match] : [])].map(({ stop }) => stop);
      for (const [index, stop] of stops.entries()) {
        if (index === 0) first.add(stop);
        else link(stops[index - 1], stop, "route");
        arrive(stop, passage.shape);
      }
    }
    return first;
  };

  for (const source of routing.sources) arrive(source, ANY);
  for (const [name, shape] of [
    [ERROR_LABEL, ANY],
    [LOG_LABEL, `fluent.${PART}`],
  ]) {
    const entrance = routing.labels.get(name);
    if (entrance) waiting.push([entrance, name, shape]);
  }
  for (const [from, label, shape] of waiting) {
    const entrance = label === ROOT_LABEL ? undefined : routing.labels.get(label);
    const kind = from.node.kind === "input" ? "route" : "emit";
    if (entrance && entrance !== from) link(from, entrance, kind);
    for (const stop of enter(label, shape)) link(entrance ?? from, stop, entrance ? "route" : kind);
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
  for (const routing of await Routing.ofAll(outermost, workers)) followEvents(routing, link);
  for (const stop of stops) for (const inner of stop.inner) if (inner.node.role) link(stop, inner, inner.node.role);
  return { nodes: stops.map(({ node }) => node), edges: [...edges.values()] };
}
