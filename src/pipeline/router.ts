import type { TagPattern } from "../config/tag-pattern.js";
import type { Batch } from "../event/batch.js";
import { BoundedCache } from "../event/bounded-cache.js";
import { type Flow, singleTry } from "../event/flow.js";
import { type Hold, OpenReceipt, type Receipt, SETTLED_RECEIPT } from "../event/receipt.js";
import type { Emitter } from "../plugin/context.js";
import type { Filter } from "../plugin/define.js";
import type { PluginContext } from "./context.js";
import { FilterPassage } from "./transit.js";

const CACHED_ROUTES = 4096;
const SHOWN_TAG_LENGTH = 100;
/** More routers than any real configuration sends an event through. */
export const DEEPEST_ROUTE = 20;

export class FilterStep {
  /** For each tag, the last batch that is still in the filter. */
  readonly unfinished = new Map<string, Promise<void>>();

  constructor(
    readonly filter: Filter,
    readonly context: PluginContext,
  ) {
    context.gauge("unfinished_tags", () => this.unfinished.size);
  }
}

export interface OutputStep extends Emitter {
  readonly context: PluginContext;
}

interface Route {
  readonly filters: FilterStep[];
  readonly output?: OutputStep;
}

/** The filters and matches of the top level or of one `<label>`. */
export class Router implements Emitter {
  private readonly rules: { matches: TagPattern; step: FilterStep | OutputStep }[] = [];
  private readonly routes = new BoundedCache(CACHED_ROUTES, (tag: string) => this.findRoute(tag));

  /** `context` counts what no plugin is to blame for. */
  constructor(private readonly context: PluginContext) {}

  add(matches: TagPattern, step: FilterStep | OutputStep): void {
    this.rules.push({ matches, step });
  }

  private findRoute(tag: string): Route {
    const filters: FilterStep[] = [];
    for (const { matches, step } of this.rules) {
      if (!matches(tag)) continue;
      if (!(step instanceof FilterStep)) return { filters, output: step };
      filters.push(step);
    }
    return { filters };
  }

  hasOutputFor(tag: string): boolean {
    return this.routes.get(tag).output !== undefined;
  }

  emit(batch: Batch): Receipt {
    if (batch.count === 0) return SETTLED_RECEIPT;
    const flow = this.context.flowOf(batch);
    if (flow.depth >= DEEPEST_ROUTE) {
      this.context.drop(batch.count, "routing_loop", "events are routed in a loop", {
        tag: batch.tag,
        limit: DEEPEST_ROUTE,
      });
      return SETTLED_RECEIPT;
    }
    if (this.dropsLongTag(batch)) return SETTLED_RECEIPT;
    let route: Route;
    try {
      route = this.routes.get(batch.tag);
    } catch (error) {
      return this.context.emitError(batch, error);
    }
    return this.enter(route, 0, batch, { ...flow, depth: flow.depth + 1 });
  }

  /** Sends a batch into `step`, or on from `behind` it. Undefined when that filter is not on the batch's route. */
  resumeAt(step: FilterStep, batch: Batch, behind: boolean): Receipt | undefined {
    const route = this.routes.get(batch.tag);
    const index = route.filters.indexOf(step);
    return index < 0 ? undefined : this.enter(route, index + Number(behind), batch, this.context.flowOf(batch));
  }

  /** Such events cannot go to @ERROR, which would route them by the same tag. */
  private dropsLongTag({ tag, count }: Batch): boolean {
    const limit = this.context.system.max_tag_length;
    // A character takes at most three bytes, so most tags need no measuring.
    const length = tag.length * 3 > limit ? Buffer.byteLength(tag) : 0;
    if (length === 0 || length <= limit) return false;
    const fields = { tag: `${tag.slice(0, SHOWN_TAG_LENGTH)}...`, length, limit };
    this.context.drop(count, "max_tag_length", "dropped events whose tag is longer than max_tag_length", fields);
    return true;
  }

  private enter(route: Route, index: number, batch: Batch, flow: Flow): Receipt {
    if (batch.count === 0) return SETTLED_RECEIPT;
    if (index === route.filters.length) return this.deliver(route, batch, flow);
    const receipt = new OpenReceipt();
    this.pass(route, index, batch, flow, receipt, receipt.hold());
    return receipt;
  }

  /** Sends a batch through the filters from `index` on, and then to the output. */
  private pass(route: Route, index: number, batch: Batch, flow: Flow, receipt: OpenReceipt, hold: Hold): void {
    if (batch.count === 0 || index === route.filters.length) {
      hold.follow(this.enter(route, index, batch, flow));
      return;
    }
    const { filter, context, unfinished } = route.filters[index];
    const emit = (held: Batch): Receipt => {
      context.countEmit(held);
      return context.watch(held, this.enter(route, index + 1, held, held.flow ?? flow));
    };
    const transit = new FilterPassage(context, flow, receipt, { emit });
    const passed = (result: Batch): void => {
      transit.finish();
      context.countEmit(result);
      this.pass(route, index + 1, result, flow, receipt, hold);
    };
    const failed = (error: unknown): void => hold.follow(context.emitError(batch.withFlow(flow), error));
    let result: Batch | Promise<Batch>;
    context.countIntake(batch);
    try {
      result = context.handling(flow, () => filter.filter(batch.withFlow(flow), transit));
    } catch (error) {
      failed(error);
      return;
    }
    const earlier = unfinished.get(batch.tag);
    if (!earlier && !(result instanceof Promise)) {
      passed(result);
      return;
    }
    const finished = Promise.allSettled([result, earlier]).then(([outcome]) => {
      if (unfinished.get(batch.tag) === finished) unfinished.delete(batch.tag);
      if (outcome.status === "fulfilled") passed(outcome.value);
      else failed(outcome.reason);
    });
    unfinished.set(batch.tag, finished);
  }

  private deliver({ output }: Route, batch: Batch, flow: Flow): Receipt {
    if (!output) {
      this.context.countIntake(batch);
      this.context.drop(batch.count, "no_match", "no patterns matched", { tag: batch.tag });
      return SETTLED_RECEIPT;
    }
    // As in Fluentd, @ERROR takes what an output cannot, so nothing waits for room when it exists.
    const rescued = !flow.failed && output.context.hasErrorLabel;
    const receipt = output.emit(batch.withFlow(rescued ? singleTry(flow) : flow));
    if (rescued) return rescue(receipt, batch.withFlow(flow), output.context);
    if (receipt.failure)
      output.context.warnOfFailure("emit transaction failed:", { error: receipt.failure, tag: batch.tag });
    return receipt;
  }
}

function rescue(receipt: Receipt, batch: Batch, context: PluginContext): Receipt {
  if (receipt.failure) return context.emitError(batch, receipt.failure);
  const outcome = new OpenReceipt();
  const hold = outcome.hold();
  receipt.accepted.then(
    () => hold.follow(receipt),
    (error) => hold.follow(context.emitError(batch, error)),
  );
  return outcome;
}
