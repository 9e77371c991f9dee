// Mistakes in the order and the patterns of filters and matches. Each is reported only when it is certain.
import { describeElement, type Element } from "../../../config/element.js";
import { attributesUnder } from "../../../daemon/configuration.js";
import { describePosition } from "../../../log/errors.js";
import { ERROR_LABEL, LOG_LABEL, ROOT_LABEL } from "../../../pipeline/labels.js";
import type { Emission } from "../../../pipeline/topology/emissions.js";
import { type Flow, flowsOf } from "../../../pipeline/topology/flows.js";
import type { Routing } from "../../../pipeline/topology/routing.js";
import { commonShapes, type Rule, type RuleTable, touches } from "../../../pipeline/topology/rules.js";
import { describeShape } from "../../../pipeline/topology/shapes.js";
import type { Work } from "../../../pipeline/topology/work.js";
import type { Findings } from "./findings.js";
import { findLoops } from "./loops.js";

const MOST_NAMED = 3;

function named(rules: readonly Rule[]): string {
  const names = rules
    .slice(0, MOST_NAMED)
    .map(({ stop: { element } }) => `${describeElement(element)} (${describePosition(element.position)})`);
  if (rules.length > MOST_NAMED) names.push(`${rules.length - MOST_NAMED} more`);
  return names.join(" and ");
}

/** The matches before a filter that take its tags, when no match after it takes any. */
function strandedBy(filter: Rule, table: RuleTable, work: Work): Rule[] | undefined {
  if (filter.opaque) return undefined;
  const isFollowed = (shape: string): boolean =>
    table.matches
      .candidates(shape, work)
      .findLast((rule) => rule.order > filter.order && touches(rule, shape, work)) !== undefined;
  if (filter.shapes.some(isFollowed)) return undefined;
  const earlier = filter.shapes.flatMap((shape) =>
    table.matches.candidates(shape, work).filter((rule) => commonShapes(rule, shape, work).length > 0),
  );
  return earlier.length > 0 ? [...new Set(earlier)] : undefined;
}

function checkOrder(table: RuleTable, findings: Findings, work: Work): void {
  const firstMatch = table.rules.findIndex(({ isMatch }) => isMatch);
  for (const rule of firstMatch < 0 ? [] : table.rules.slice(firstMatch + 1)) {
    const { element, node } = rule.stop;
    const takers = table.shadowing(rule, work) ?? (rule.isMatch ? undefined : strandedBy(rule, table, work));
    if (!takers) continue;
    const lastByWorker = node.workers && takers.some(({ stop }) => !stop.node.workers);
    const fix = lastByWorker ? "What is in <worker> comes last: narrow that pattern, or use a <label>." : undefined;
    const effect = rule.isMatch ? "is never reached" : "filters nothing that is delivered";
    const message = `${describeElement(element)} ${effect}: its tags go to ${named(takers)} before it.`;
    findings.add(rule.isMatch ? "unreachable-match" : "filter-after-match", element.position, message, { fix });
  }
}

function checkTags(routing: Routing, findings: Findings, work: Work): void {
  const flows = flowsOf(routing).filter(
    ({ from, emission }) => from.node.kind !== "label" && routing.tables.has(emission.label),
  );
  const isMatched = ({ emission, shape, ways }: Flow): boolean => {
    if (ways.some((stops) => stops.at(-1)?.node.kind === "output")) return true;
    return (routing.tables.get(emission.label)?.matches.candidates(shape, work) ?? []).some((rule) =>
      touches(rule, shape, work),
    );
  };
  const unmatched = new Set(flows.filter((flow) => !isMatched(flow)));
  const working = new Set<Emission>(flows.filter((flow) => !unmatched.has(flow)).map(({ emission }) => emission));
  const ofSources = new Set(flows.filter(({ from }) => from.node.kind === "input").map(({ shape }) => shape));
  const reported = new Set<Emission>();
  for (const { from, emission, shape, widened } of unmatched) {
    if (widened) continue;
    const { label, condition } = emission;
    // Of the tags that might reach an output, only a source's own surely does.
    const certain = condition === undefined && ofSources.has(shape);
    if (condition === "unknown" || (!certain && (working.has(emission) || reported.has(emission)))) continue;
    reported.add(emission);
    const within = label === ROOT_LABEL ? "at the top level" : `in <label ${label}>`;
    const emitter = `${from.node.type || "this plugin"} emits events tagged ${describeShape(shape)}`;
    findings.add(
      "unmatched-tag",
      from.element.position,
      `${emitter}, which no <match> ${within} takes, so they are dropped.`,
    );
  }
}

function checkLabels(root: Element, routings: readonly Routing[], findings: Findings): void {
  // Any parameter counts, since a user's plugin may name a label in one of its own.
  const words = Array.from(attributesUnder(root), ([, { value }]) => [value, ...(value?.split(/[\s",:[\]]+/) ?? [])]);
  const used = new Set([ERROR_LABEL, LOG_LABEL, "", ...words.flat()]);
  for (const [name, { element }] of routings.flatMap(({ labels }) => [...labels]))
    if (!used.has(name)) findings.add("unused-label", element.position, `nothing sends events to <label ${name}>.`);
}

function checkOwnLog({ labels, tables }: Routing, findings: Findings): void {
  const match = labels.has(LOG_LABEL) ? undefined : tables.get(ROOT_LABEL)?.route("fluent.warn").match;
  if (!match) return;
  findings.add(
    "deprecated",
    match.stop.element.position,
    "this <match> also gets the daemon's own log, as fluent.* events.",
    {
      fix: "Take those in a <label @FLUENT_LOG>.",
    },
  );
}

export function checkRouting(root: Element, routings: readonly Routing[], findings: Findings): void {
  checkLabels(root, routings, findings);
  for (const routing of routings) {
    const { order, tags, loops } = routing.work;
    for (const table of routing.tables.values()) order.attempt(() => checkOrder(table, findings, order));
    tags.attempt(() => checkTags(routing, findings, tags));
    checkOwnLog(routing, findings);
    loops.attempt(() => findLoops(routing, findings, loops));
  }
  if (routings.some(({ work }) => [work.precise, work.order, work.tags, work.loops].some(({ isSpent }) => isSpent)))
    findings.add(
      "not-checked",
      root.position,
      "tags can take too many ways to follow them all, so routing was checked in part.",
      { fix: "Try the tags that matter with fluentd-ts route." },
    );
}
