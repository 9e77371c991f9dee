// Builds one plugin from its section.

import type { Declarations, Scope, Values } from "../config/declaration.js";
import { attributeText, childrenNamed, describeElement, type Element } from "../config/element.js";
import { coded, Faults, fault, type Warn } from "../config/faults.js";
import { rewriteLegacy } from "../config/legacy.js";
import { readParams, reportUnknown, scopeOf } from "../config/read-params.js";
import { NEW_FLOW, singleTry } from "../event/flow.js";
import { ConfigError, codeOf, describePosition, messageOf } from "../log/errors.js";
import type { Context, OutputContext, PluginKind } from "../plugin/context.js";
import type { Definition, Filter, Lifecycle, Output, OutputDefinition } from "../plugin/define.js";
import { OUTPUT_COUNTERS } from "../plugin/monitoring/counters.js";
import type { Store } from "../plugin/nested.js";
import { type BufferConfig, bufferOf, chunkingOf, isBuffered } from "./buffer-config.js";
import { commonParams, nestedParams, outputParams } from "./common-params.js";
import { type Nesting, PluginContext, type Seat } from "./context.js";
import { Deadline } from "./deadline.js";
import type { GraphState } from "./environment.js";
import { BufferedOutput, DirectOutput } from "./outputs.js";
import { type Registry, typeOf } from "./registry.js";
import { FilterStep, type OutputStep } from "./router.js";
import { RunningPlugin } from "./running-plugin.js";

/** Parameters of `<store>` that belong to the output around it. */
const STORE_PARAMS = ["weight"];

interface Prepared {
  readonly definition: Definition;
  readonly context: PluginContext;
  readonly scope: Scope;
  /** What is wrong with it so far. Its parameters are read all the same. */
  readonly faults: Faults;
}

export class PluginBuilder {
  readonly running: Record<"input" | "filter" | "output", RunningPlugin[]> = { input: [], filter: [], output: [] };
  readonly buffered: BufferedOutput[] = [];
  /** All filters and outputs, those within others too. */
  readonly steps: (FilterStep | OutputStep)[] = [];
  private readonly lineages = new Map<string, number>();
  private readonly deadline: Deadline;
  private unnamed = 0;

  constructor(
    private readonly graph: GraphState,
    private readonly registry: Registry,
  ) {
    this.deadline = new Deadline(graph.patience);
  }

  readonly warn: Warn = (position, message, code) => {
    const { review, log } = this.graph;
    if (review) review.warn(position, message, code);
    else log.warn(`${describePosition(position)}: ${message}`);
  };

  private scope(place: string, owner?: PluginContext): Scope {
    return {
      place,
      strict: this.graph.system.strict_config_value,
      warn: this.warn,
      nest: (kind, element, innerPlace) => this.nested(kind, element, innerPlace, owner as PluginContext),
    };
  }

  private async load(kind: PluginKind, element: Element): Promise<Definition> {
    const definition = await this.registry.load(kind, element).catch((error) => {
      throw coded(typeOf(element) ? "unknown-plugin" : "missing-parameter", error);
    });
    return this.graph.trial?.standIn?.(definition, element) ?? definition;
  }

  private async prepare(kind: PluginKind, element: Element, seat: Seat, place: string): Promise<Prepared> {
    const { graph } = this;
    const definition = await this.load(kind, element);
    const { buffer } = definition as OutputDefinition;
    definition.rewrite?.(element);
    rewriteLegacy(element, { params: definition.params, buffer }, this.warn);
    const faults = new Faults();
    const { log_level, ...names } = commonParams;
    const common = await readParams(element, names, this.scope(place));
    const own = await faults.attempt(() => readParams(element, { log_level }, this.scope(place)));
    const id = common.id ?? `object:${(++this.unnamed).toString(16)}`;
    const log = graph.log.child({ id: common.id, level: own?.log_level });
    const context = new PluginContext(
      { kind, type: common.type, id, named: common.id !== undefined, log, element, place },
      seat,
      graph,
      this.nested,
    );
    await faults.attempt(() => common.id !== undefined && context.claim("@id", common.id));
    await faults.attempt(() => common.label !== undefined && context.label(common.label));
    context.outlet.label = common.label ?? seat.label;
    // A filter or an unbuffered output that emits by itself has answered the source already, so nobody can be refused.
    const holdsEvents = kind !== "input" && !isBuffered(element, buffer);
    const { patient = holdsEvents, paced = false, replayable = false, resends = replayable } = definition;
    context.outlet.flow = { ...NEW_FLOW, patient, paced, replayable, resends };
    if (definition.singleWorker && seat.workerIds.length > 1) {
      const reason = `${common.type} cannot run in several workers; put it in a <worker N> section`;
      await faults.attempt(() => context.refuse(reason, "@type"));
    }
    for (const name of kind === "output" ? OUTPUT_COUNTERS : ["emit_records", "emit_size"]) context.count(name, 0);
    const scope = this.scope(place, context);
    reportUnknown(element, [commonParams, definition.params, kind === "output" ? outputParams : {}], scope);
    graph.statuses.push(context);
    graph.review?.met(kind, context);
    return { definition, context, scope, faults };
  }

  private async create<T>({ definition, context, scope }: Omit<Prepared, "faults">): Promise<T> {
    const values: Values<Declarations> = await readParams(context.element, definition.params, scope);
    try {
      const creation = Promise.resolve(definition.create(values, context as Context));
      return (await this.deadline.meet("making the plugin", creation)) as T;
    } catch (error) {
      if (codeOf(error) === undefined || (error instanceof ConfigError && error.position)) throw error;
      return context.refuse(messageOf(error));
    }
  }

  private async run<T extends Lifecycle>(kind: "input" | "filter" | "output", prepared: Prepared): Promise<T> {
    const instance = (await prepared.faults.attempt(() => this.create<T>(prepared))) as T;
    prepared.faults.raise();
    this.running[kind].push(new RunningPlugin(prepared.context, instance));
    return instance;
  }

  readonly nested: Nesting = async (kind, element, place, owner) => {
    if (kind === "output") return this.store(element, place, owner);
    if (kind === "parser") expandInlineRegexp(element);
    const definition = await this.load(kind, element);
    const context = owner.nested({ type: definition.type, element, place });
    const scope = this.scope(place, context);
    if (!definition.passesParamsOn) reportUnknown(element, [nestedParams, definition.params], scope);
    this.graph.review?.met(kind, context);
    return this.create({ definition, context, scope });
  };

  private async store(written: Element, place: string, owner: PluginContext): Promise<Store> {
    const attributes = new Map(written.attributes);
    for (const name of STORE_PARAMS) attributes.delete(name);
    const step = await this.output({ ...written, attributes }, owner.seat, place);
    return {
      element: written,
      emit: (batch) => step.emit(batch.withFlow(owner.flowOf(batch))),
      offer: (batch) => step.emit(batch.withFlow(singleTry(owner.flowOf(batch)))),
      get failing() {
        return step instanceof BufferedOutput && step.buffer?.flusher.retry !== undefined;
      },
    };
  }

  async input(element: Element, seat: Seat): Promise<void> {
    await this.run("input", await this.prepare("input", element, seat, describeElement(element)));
  }

  async filter(element: Element, seat: Seat): Promise<FilterStep> {
    const prepared = await this.prepare("filter", element, seat, describeElement(element));
    return this.listed(new FilterStep(await this.run<Filter>("filter", prepared), prepared.context));
  }

  private listed<T extends FilterStep | OutputStep>(step: T): T {
    this.steps.push(step);
    return step;
  }

  async output(element: Element, seat: Seat, place = describeElement(element)): Promise<OutputStep> {
    const prepared = await this.prepare("output", element, seat, place);
    const { context, scope, faults } = prepared;
    const defaults = (prepared.definition as OutputDefinition).buffer;
    const params = await faults.attempt(() => readParams(element, outputParams, scope));
    const config = await faults.attempt(() => bufferOf(prepared.definition, context, scope));
    if (config) this.graph.review?.buffered(context, config);
    let made: Output | undefined;
    const formatted = (): boolean => made?.format !== undefined;
    const buffered = isBuffered(element, defaults);
    equip(context, { chunking: chunkingOf(config, context, formatted), isSecondary: false, buffered });
    // Without its buffer, a plugin would find fault with placeholders that are right.
    if (buffered && !config) await faults.attempt(() => readParams(element, prepared.definition.params, scope));
    else made = await faults.attempt(() => this.run<Output>("output", prepared));
    const [fallback] = buffered ? childrenNamed(element, "secondary") : [];
    const secondary = fallback && (await faults.attempt(() => this.secondary(fallback, prepared, config, formatted)));
    faults.raise();
    const output = made as Output;
    if (!config || !params) return this.listed(new DirectOutput(context, output));

    const destinations = {
      primary: writerOf(output),
      groups: output.groups,
      secondary: secondary && writerOf(secondary),
      secondaryIsAlike: fallback && typeOf(fallback) === context.type,
      slowAfter: params.slow_flush_log_threshold,
    };
    const lineage = this.lineageOf(context, config);
    const step = new BufferedOutput(context, {
      output,
      config,
      destinations,
      timeAsInteger: context.given("time_as_integer") ? params.time_as_integer : defaults?.timeAsInteger === true,
      lineage,
    });
    this.buffered.push(step);
    return this.listed(step);
  }

  private async secondary(
    element: Element,
    primary: Prepared,
    config: BufferConfig | undefined,
    formatted: () => boolean,
  ): Promise<Output | undefined> {
    const { type, seat } = primary.context;
    const { place } = scopeOf(element, primary.scope);
    const inner = element.children.find(({ name }) => name === "buffer" || name === "secondary");
    if (inner) throw fault("bad-section", `${place} takes no <${inner.name}> section.`, inner.position);
    if (!typeOf(element)) element.attributes.set("@type", { value: type, position: element.position });
    const prepared = await this.prepare("output", element, seat, place);
    const { context } = prepared;
    equip(context, { chunking: chunkingOf(config, context, formatted), isSecondary: true, buffered: true });
    if (!config) {
      await prepared.faults.attempt(() => readParams(element, prepared.definition.params, prepared.scope));
      prepared.faults.raise();
      return undefined;
    }
    const output = await this.run<Output>("output", prepared);
    if (!output.write) context.refuse(`${context.type} cannot take chunks, so it cannot be a secondary`, "@type");
    if (config.settings.retry_forever)
      context.advise("with retry_forever, it gets only the chunks that meet an unrecoverable error");
    if (context.type !== type && context.type !== "secondary_file" && (formatted() || output.format)) {
      context.advise(`it gets chunks as ${type} stores them, not in its own format; secondary_file is made for that`);
    }
    return output;
  }

  /** What has to stay the same over a reload for chunks to carry over. The destination may change. */
  private lineageOf({ element, place, seat, type }: PluginContext, { keys }: BufferConfig): string {
    const shape = [
      keys.byTag,
      keys.slices?.length,
      keys.fields.map((field) => field.text),
      childrenNamed(element, "format").map(typeOf),
    ];
    const lineage = JSON.stringify([attributeText(element, "@id") ?? [seat.label, place], type, shape]);
    const ordinal = (this.lineages.get(lineage) ?? 0) + 1;
    this.lineages.set(lineage, ordinal);
    return `${lineage} ${ordinal}`;
  }
}

/** `@type /.../` is short for the regexp parser with that expression. */
function expandInlineRegexp({ attributes }: Element): void {
  const type = attributes.get("@type");
  if (!type?.value?.startsWith("/")) return;
  attributes.set("expression", type);
  attributes.set("@type", { ...type, value: "regexp" });
}

const equip = (context: PluginContext, extras: Omit<OutputContext, keyof Context>): unknown =>
  Object.assign(context, extras);

const writerOf =
  (output: Output): NonNullable<Output["write"]> =>
  async (chunk, signal) => {
    if (!output.write) throw new TypeError("an output that declares a buffer needs a write function");
    await output.write(chunk, signal);
  };
