import { didYouMean } from "../../config/suggest.js";
import { readConfiguration } from "../../daemon/configuration.js";
import { describePosition } from "../../log/errors.js";
import { LOG_LABEL, ROOT_LABEL } from "../../pipeline/labels.js";
import { DEEPEST_ROUTE } from "../../pipeline/router.js";
import { type Emission, emissionsOf } from "../../pipeline/topology/emissions.js";
import { keepsGoingRound } from "../../pipeline/topology/flows.js";
import { Routing } from "../../pipeline/topology/routing.js";
import type { Rule } from "../../pipeline/topology/rules.js";
import { ANY, describeShape, isExact, overlap } from "../../pipeline/topology/shapes.js";
import { type Stop, stopsOf, type TopologyNode } from "../../pipeline/topology/stops.js";
import { UNCOUNTED } from "../../pipeline/topology/work.js";
import { directivesOf } from "../../pipeline/workers.js";
import { defineCommand, JSON_FLAG, UsageError } from "./command.js";
import { CONFIG_FLAGS, daemonOptionsOf } from "./config-flags.js";
import { printable, type Terminal } from "./terminal.js";

/** The way of a tag through one label. */
interface Leg {
  /** With `*` and `**` for what only the events decide. */
  readonly tag: string;
  readonly label: string;
  readonly condition?: Emission["condition"];
  readonly filters: readonly Step[];
  readonly output?: Step;
  /** Why there is no output. `cut`: the route has more branches than are shown. */
  readonly problem?: "no-match" | "no-label" | "same-tag" | "loop" | "cut";
}

interface Step extends TopologyNode {
  /** Its stores and its secondary. */
  readonly inner: readonly Step[];
  /** Where the events that it emits go. */
  readonly onward: readonly Leg[];
}

const MOST_LEGS = 1000;

const PROBLEMS = {
  "no-match": "no <match> takes it, so the events are dropped",
  "no-label": "there is no such label",
  "same-tag": "the tag stays the same, so the events are dropped",
  loop: "a loop: the events are never delivered",
  cut: "not followed further",
};
const CONDITIONS = { content: "by their content, ", failure: "on a failure or timeout, ", unknown: "perhaps " };

/** The way so far: each label with its tag, and the plugins that emitted the events again. */
interface Path {
  readonly places: readonly string[];
  readonly passed: readonly Stop[];
}

class Tracer {
  private legs = 0;
  /** Set when events that surely come this way are lost. */
  loses = false;

  constructor(private readonly routing: Routing) {}

  trace(label: string, shape: string, path: Path, condition?: Leg["condition"], sure = true): Leg[] {
    const ended = (problem: Leg["problem"], filters: Step[] = []): Leg => {
      this.loses ||= sure && problem !== "cut";
      return { tag: describeShape(shape), label, condition, filters, problem };
    };
    const here = `${label} ${shape}`;
    if (!this.routing.tables.has(label)) return [ended("no-label")];
    this.legs++;
    const { places, passed } = path;
    if (places.includes(here) || places.length >= DEEPEST_ROUTE) return [ended(isExact(shape) ? "loop" : "cut")];
    if (this.legs > MOST_LEGS) return [ended("cut")];
    // An exact tag has one way, which is quick to find.
    const work = isExact(shape) ? UNCOUNTED : this.routing.work.precise;
    const passages = work.attempt(() => this.routing.passages(label, shape, work));
    if (!passages) return [ended("cut")];
    const matched = new Map(passages.toReversed().map((passage) => [passage.match, passage]));
    if (matched.size > 1) matched.delete(undefined);
    const ordered = [...matched.values()].sort((a, b) => (a.match?.order ?? 0) - (b.match?.order ?? 0));
    return ordered.map(({ filters, match, shape: tag }) => {
      const stepOf = ({ stop }: Rule): Step => this.step(stop, tag, { places: [...places, here], passed }, sure);
      if (!match) return ended("no-match", filters.map(stepOf));
      return { tag: describeShape(tag), label, condition, filters: filters.map(stepOf), output: stepOf(match) };
    });
  }

  private step(stop: Stop, shape: string, path: Path, sure: boolean): Step {
    const onward = emissionsOf(stop).flatMap(({ label, retag, condition }): Leg[] => {
      const next = retag(shape);
      const leg = { tag: describeShape(next ?? shape), label, condition, filters: [] };
      if (next === undefined) return [{ ...leg, problem: "same-tag" }];
      if (keepsGoingRound(stop, next, path.passed)) return [{ ...leg, problem: "cut" }];
      return this.trace(label, next, { ...path, passed: [...path.passed, stop] }, condition, sure && !condition);
    });
    return { ...stop.node, inner: stop.inner.map((inner) => this.step(inner, shape, path, sure)), onward };
  }
}

const within = (label: string): string => (label === ROOT_LABEL ? "at the top level" : `in <label ${label}>`);

const onlyLoops = ({ problem, output }: Leg): boolean =>
  output ? output.inner.length === 0 && output.onward.length === 1 && onlyLoops(output.onward[0]) : problem === "loop";

/** A tag that grows goes round many times before it counts as a loop. `met` holds the outputs on the way here. */
function withoutRounds(leg: Leg, met: readonly string[] = []): Leg {
  const { output } = leg;
  if (!output) return leg;
  if (met.includes(output.id) && onlyLoops(leg)) return { ...leg, filters: [], output: undefined, problem: "loop" };
  return {
    ...leg,
    output: { ...output, onward: output.onward.map((next) => withoutRounds(next, [...met, output.id])) },
  };
}

function printStep(step: Step, indent: string, terminal: Terminal): void {
  const { kind, role, pattern, type, name } = step;
  const section = role ?? (kind === "input" ? "source" : `${kind === "filter" ? "filter" : "match"} ${pattern}`);
  const plugin = terminal.paint("bold", printable(name ? `${type} (${name})` : type));
  terminal.print(
    `${indent}<${printable(section)}> ${plugin}  ${terminal.paint("dim", printable(describePosition(step)))}`,
  );
  for (const inner of step.inner) printStep(inner, `${indent}  `, terminal);
  for (const leg of step.onward) printLeg(leg, `${indent}  `, terminal);
}

function printLeg(leg: Leg, indent: string, terminal: Terminal, sources: readonly TopologyNode[] = []): void {
  const { tag, label, condition, filters, output, problem } = leg;
  const opening = indent === "" ? "" : `${indent}-> ${condition ? CONDITIONS[condition] : ""}as `;
  terminal.print(`${opening}${terminal.paint("cyan", printable(tag))} ${printable(within(label))}`);
  const steps = [
    ...sources.map((node) => ({ ...node, inner: [], onward: [] })),
    ...filters,
    ...(output ? [output] : []),
  ];
  for (const step of steps) printStep(step, `${indent}  `, terminal);
  if (problem) terminal.print(`${indent}  ${terminal.paint("red", PROBLEMS[problem])}`);
}

const emitsAnyTag = (source: Stop): boolean => emissionsOf(source).some(({ retag }) => retag(ANY) === ANY);

/** By label, the sources that can emit the tag; first those that are set to. */
function entrancesOf(tag: string, routing: Routing): Map<string, TopologyNode[]> {
  const entrances = new Map<string, TopologyNode[]>();
  if (/^fluent\.\w+$/.test(tag) && routing.labels.has(LOG_LABEL)) entrances.set(LOG_LABEL, []);
  for (const source of routing.sources.toSorted((a, b) => Number(emitsAnyTag(a)) - Number(emitsAnyTag(b)))) {
    for (const { label, retag } of emissionsOf(source))
      if (overlap(retag(ANY) ?? "", tag).length > 0)
        entrances.set(label, [...(entrances.get(label) ?? []), source.node]);
  }
  return entrances;
}

export default defineCommand({
  operands: "TAG",
  about: [
    "Shows the filters and the output that events with this tag meet, and where they go from there.",
    "It starts at each source that can emit the tag, or else at the top level. The status is 1 if they are dropped.",
  ].join("\n"),
  flags: {
    label: { short: "l", value: "NAME", doc: "start in this label; @ROOT is the top level" },
    worker: { value: "ID", default: "0", doc: "the worker whose sections count" },
    ...JSON_FLAG,
    ...CONFIG_FLAGS,
  },
  examples: ["fluentd-ts route app.web -c fluent.conf", "fluentd-ts route app.web --label @ERROR -c fluent.conf"],
  endsAtOnce: true,
  async run({ flags, operands: [tag], terminal }) {
    if (!/^\d+$/.test(flags.worker)) throw new UsageError(`--worker ${flags.worker}: expected a number`);
    const workerId = Number(flags.worker);
    const { root, system } = await readConfiguration(daemonOptionsOf(flags), workerId);
    if (workerId >= system.workers)
      throw new UsageError(`--worker ${workerId}: the ids are 0 to ${system.workers - 1}`);
    const routing = await Routing.of(stopsOf(directivesOf(root, system.workers), system.workers), workerId);
    if (flags.label !== undefined && !routing.tables.has(flags.label))
      throw new UsageError(`there is no <label ${flags.label}>.${didYouMean(flags.label, routing.tables.keys())}`);
    const entrances = entrancesOf(tag, routing);
    const labels =
      flags.label === undefined && entrances.size > 0 ? [...entrances.keys()] : [flags.label ?? ROOT_LABEL];
    const traced = labels.map((label) => {
      const tracer = new Tracer(routing);
      const [leg] = tracer.trace(label, tag, { places: [], passed: [] });
      return { route: { sources: entrances.get(label) ?? [], ...leg }, loses: tracer.loses };
    });
    if (flags.json) terminal.json(traced.map(({ route }) => route));
    else for (const { route } of traced) printLeg(withoutRounds(route), "", terminal, route.sources);
    // That a sender might choose this tag for another label matters only when no source is set to emit it.
    const setToIt = new Set(routing.sources.filter((source) => !emitsAnyTag(source)).map(({ node }) => node));
    const certain = traced.filter(({ route }) => route.sources.some((node) => setToIt.has(node)));
    const lost = certain.length > 0 ? certain.some(({ loses }) => loses) : traced.every(({ loses }) => loses);
    return lost ? 1 : 0;
  },
});
