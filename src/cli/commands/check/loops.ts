// Sends the sources' tags through the outputs that emit again, as the daemon would, to see which come back for good.
import { describeElement } from "../../../config/element.js";
import { describePosition } from "../../../log/errors.js";
import { DEEPEST_ROUTE } from "../../../pipeline/router.js";
import { type Emission, emissionsOf } from "../../../pipeline/topology/emissions.js";
import { flowsOf } from "../../../pipeline/topology/flows.js";
import type { Routing } from "../../../pipeline/topology/routing.js";
import { type Rule, type RuleTable, touches } from "../../../pipeline/topology/rules.js";
import { ANY, describeShape, isExact } from "../../../pipeline/topology/shapes.js";
import { type Stop, withInner } from "../../../pipeline/topology/stops.js";
import type { Work } from "../../../pipeline/topology/work.js";
import type { Findings } from "./findings.js";

interface Hop {
  readonly stop: Stop;
  readonly emission: Emission;
  /** As it arrived. */
  readonly shape: string;
}

const takesOnlyOwnLog = ({ shapes, opaque }: Rule): boolean =>
  !opaque && shapes.every((shape) => /^fluent(\.|$)/.test(shape));

/** A new tag that is only partly known may be just what an earlier match waits for. */
const mayLeaveBefore = (match: Rule, shape: string, table: RuleTable, work: Work): boolean =>
  !isExact(shape) &&
  table.matches
    .candidates(shape, work)
    .some((rule) => rule.order < match.order && !takesOnlyOwnLog(rule) && touches(rule, shape, work));

function describeLoop(cycle: readonly Hop[], shape: string): string {
  const [{ stop, shape: first }, ...others] = cycle;
  const through = others.map(({ stop: { node, element } }) => `${node.type} (${describePosition(element.position)})`);
  const way = through.length > 0 ? ` through ${through.join(" and ")}` : "";
  const tag = shape === first ? "" : ` as ${describeShape(shape)}`;
  const subject = `events tagged ${describeShape(first)} that ${stop.node.type} emits again`;
  return `${subject} come back${way} to this ${describeElement(stop.element)}${tag}, and so are never delivered.`;
}

export function findLoops(routing: Routing, findings: Findings, work: Work): void {
  const reported = new Set<Stop>();
  const tried = new Set<string>();

  function report(path: readonly Hop[], stop: Stop): void {
    const visits = path.flatMap((hop, index) => (hop.stop === stop ? [index] : []));
    const cycle = path.slice(visits[0], visits[1]);
    for (const hop of cycle) reported.add(hop.stop);
    const last = cycle[cycle.length - 1];
    findings.add("routing-loop", stop.element.position, describeLoop(cycle, last.emission.retag(last.shape) ?? ""));
  }

  function arrive(stop: Stop, shape: string, path: readonly Hop[]): void {
    work.spend(20 + shape.length);
    const earlier = path.findLast((hop) => hop.stop === stop);
    const key = `${stop.node.id} ${shape}`;
    if (reported.has(stop) || (!earlier && tried.has(key))) return;
    tried.add(key);
    const tooDeep = path.length >= DEEPEST_ROUTE;
    // The same record goes the same way each time.
    for (const emission of earlier ? [earlier.emission] : emissionsOf(stop)) {
      if (emission.condition === "failure" || emission.condition === "unknown") continue;
      work.spend(50 + shape.length);
      const next = emission.retag(shape);
      if (earlier && (next === undefined || earlier.shape === shape || tooDeep)) report(path, stop);
      else if (next !== undefined && !tooDeep) leave({ stop, emission, shape }, next, path);
    }
  }

  function leave(hop: Hop, shape: string, path: readonly Hop[]): void {
    const table = routing.tables.get(hop.emission.label);
    const match = table?.route(shape, work).match;
    if (!table || !match) return;
    const emitters = withInner(match.stop).filter((stop) => emissionsOf(stop).length > 0);
    if (emitters.length === 0 || (!hop.emission.keepsTag && mayLeaveBefore(match, shape, table, work))) return;
    for (const stop of emitters) arrive(stop, shape, [...path, hop]);
  }

  const starts = flowsOf(routing).filter(({ from, widened }) => from.node.kind === "output" && !widened);
  const arrivals = new Set(starts.map(({ from, arriving }) => `${from.node.id} ${arriving}`));
  // `raw.**` also takes the bare `raw`, which hardly anyone sends.
  for (const { from, arriving } of starts)
    if (!arrivals.has(`${from.node.id} ${arriving}.${ANY}`)) arrive(from, arriving, []);
}
