// Turns a configuration into a checked graph of plugins. Nothing is opened until the graph starts.

import { childrenNamed, describeElement, type Element } from "../config/element.js";
import { Faults, fault } from "../config/faults.js";
import { didYouMean } from "../config/suggest.js";
import { compileTagPattern } from "../config/tag-pattern.js";
import type { Batch } from "../event/batch.js";
import { type Receipt, SETTLED_RECEIPT } from "../event/receipt.js";
import { ConfigError, describePosition, messageOf } from "../log/errors.js";
import { LOG_LEVELS } from "../log/logger.js";
import type { Emitter } from "../plugin/context.js";
import { buffersOf } from "./buffers.js";
import { PluginBuilder } from "./builder.js";
import { PluginContext, type Seat } from "./context.js";
import type { Environment, GraphState } from "./environment.js";
import { LOG_LABEL, ROOT_LABEL } from "./labels.js";
import { Graph } from "./lifecycle.js";
import { Registry, typeOf } from "./registry.js";
import { FilterStep, type OutputStep, Router } from "./router.js";
import { directivesOf } from "./workers.js";

export type { Environment, Graph };

const ROUTES = ["filter", "match"];
const TOP_LEVEL = [...ROUTES, "source", "label", "system", "worker"];

function reportStrays(parent: Element, known: readonly string[], builder: PluginBuilder): void {
  const place = parent.name === "label" ? describeElement(parent) : "the top level";
  for (const [name, { position }] of parent.attributes)
    builder.warn(position, `${place} has no parameter "${name}".`, "unknown-parameter");
  for (const { name, position } of parent.children) {
    if (!known.includes(name))
      builder.warn(position, `${place} has no section <${name}>.${didYouMean(name, known)}`, "unknown-section");
  }
}

function checkLabel(label: Element, seen: Map<string, Element>): void {
  const { argument: name, position } = label;
  const twin = seen.get(name);
  if (!name) throw fault("bad-section", "<label> needs a name, as in <label @NAME>.", position);
  if (name === ROOT_LABEL) throw fault("bad-section", "<label @ROOT> is reserved for the top level.", position);
  if (twin)
    throw fault(
      "duplicate",
      `<label ${name}> appears twice; the other is at ${describePosition(twin.position)}.`,
      position,
    );
  seen.set(name, label);
  if (childrenNamed(label, "match").length === 0)
    throw fault("bad-section", `<label ${name}> needs a <match> section.`, position);
}

/** The daemon's own log goes to `<label @FLUENT_LOG>`, or to the top level if that has a match for it. */
function logEmitterOf(routers: Map<string, Router>, { log }: GraphState): Emitter | undefined {
  const router = routers.get(LOG_LABEL) ?? (routers.get(ROOT_LABEL) as Router);
  if (!LOG_LEVELS.some((level) => router.hasOutputFor(`fluent.${level}`))) return undefined;
  if (!routers.has(LOG_LABEL)) {
    log.warn(
      "define <match fluent.**> to capture fluentd logs in top level is deprecated. Use <label @FLUENT_LOG> instead",
    );
  }
  return { emit: (batch: Batch): Receipt => (router.hasOutputFor(batch.tag) ? router.emit(batch) : SETTLED_RECEIPT) };
}

export async function buildGraph(root: Element, environment: Environment): Promise<Graph> {
  const { system, log, workerId, review } = environment;
  const step = async (element: Element, work: () => unknown): Promise<void> => {
    try {
      await work();
    } catch (error) {
      if (!review) throw error;
      review.report(error instanceof ConfigError ? error : new ConfigError(messageOf(error), element.position));
    }
  };
  const routers = new Map<string, Router>();
  const state: GraphState = {
    ...environment,
    root,
    labels: routers,
    claims: new Map(),
    statuses: [],
    buffers: buffersOf(() => builder.buffered),
    reloading: false,
  };
  const registry = new Registry(environment.pluginFolders, {
    configFile: root.position.file,
    given: environment.plugins,
  });
  const builder: PluginBuilder = new PluginBuilder(state, registry);
  const directives = directivesOf(root, system.workers, review?.report).filter(({ workerIds }) =>
    workerIds.includes(workerId),
  );
  if (!review) registry.refuseMissing(root);
  reportStrays(root, TOP_LEVEL, builder);

  const identity = {
    kind: "router",
    type: "router",
    id: "router",
    named: false,
    log,
    element: root,
    place: "the top level",
  };
  const routing = new PluginContext(identity, { label: ROOT_LABEL, workerIds: [workerId] }, state, builder.nested);
  state.statuses.push(routing);
  const labels = new Map<string, Element>();
  for (const { element } of directives)
    if (element.name === "label") await step(element, () => checkLabel(element, labels));
  for (const name of [ROOT_LABEL, ...labels.keys()]) routers.set(name, new Router(routing));

  const filters: FilterStep[] = [];
  const addRoute = async (element: Element, seat: Seat): Promise<void> => {
    const within = seat.label === ROOT_LABEL ? "" : ` in ${seat.label}`;
    log.info(`adding ${element.name}${within}`, { pattern: element.argument || "**", type: typeOf(element) });
    const faults = new Faults();
    const matches = await compileTagPattern(element.argument).catch((error) =>
      faults.add(fault("bad-value", `${describeElement(element)}: ${messageOf(error)}`, element.position)),
    );
    const built = await faults.attempt<FilterStep | OutputStep>(() =>
      element.name === "filter" ? builder.filter(element, seat) : builder.output(element, seat),
    );
    faults.raise();
    if (built instanceof FilterStep) filters.push(built);
    if (matches && built) routers.get(seat.label)?.add(matches, built);
  };

  for (const { element, workerIds } of directives) {
    if (ROUTES.includes(element.name)) await step(element, () => addRoute(element, { label: ROOT_LABEL, workerIds }));
    if (element.name !== "label") continue;
    reportStrays(element, ROUTES, builder);
    for (const child of element.children)
      if (ROUTES.includes(child.name)) await step(child, () => addRoute(child, { label: element.argument, workerIds }));
  }
  if (system.without_source) log.info("'--without-source' is applied. Ignore <source> sections");
  for (const { element, workerIds } of directives) {
    if (element.name !== "source" || system.without_source) continue;
    log.info("adding source", { type: typeOf(element) });
    await step(element, () => builder.input(element, { label: ROOT_LABEL, workerIds }));
  }
  return new Graph(state, builder, filters, logEmitterOf(routers, state));
}
