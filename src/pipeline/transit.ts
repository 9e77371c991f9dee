import type { EventCursor } from "../event/batch.js";
import { BatchBuilder } from "../event/builder.js";
import type { Flow } from "../event/flow.js";
import { type Hold, OpenReceipt, type Receipt } from "../event/receipt.js";
import { LimitError } from "../log/errors.js";
import type { Emitter } from "../plugin/context.js";
import type { FilterTransit, Transit } from "../plugin/define.js";
import type { PluginContext } from "./context.js";

const limitOf = (error: unknown): string | undefined => (error instanceof LimitError ? error.limit : undefined);

/** One batch in the hands of one plugin. Rejected events are collected, and go to @ERROR together, by limit. */
export class BatchTransit implements Transit {
  private rejected: { events: BatchBuilder; tag: string; error: unknown }[] | undefined;

  constructor(
    private readonly context: PluginContext,
    readonly flow: Flow,
    readonly receipt = new OpenReceipt(),
  ) {}

  hold(): Hold {
    return this.receipt.hold();
  }

  reject(event: EventCursor, error: unknown): void {
    this.rejected ??= [];
    let group = this.rejected.find((earlier) => limitOf(earlier.error) === limitOf(error));
    if (!group) {
      group = { events: new BatchBuilder(), tag: event.tag, error };
      this.rejected.push(group);
    }
    group.events.addEvent(event);
  }

  /** Ends the transit. Returns the first limit that an event passed. */
  finish(): LimitError | undefined {
    const { rejected } = this;
    if (!rejected) return undefined;
    this.rejected = undefined;
    for (const { events, tag, error } of rejected) {
      this.follow(this.context.emitError(events.finish(tag).withFlow(this.flow), error));
    }
    return rejected.map(({ error }) => error).find((error) => error instanceof LimitError);
  }

  follow(receipt: Receipt): void {
    this.hold().follow(receipt);
  }
}

export class FilterPassage extends BatchTransit implements FilterTransit {
  constructor(
    context: PluginContext,
    flow: Flow,
    receipt: OpenReceipt,
    readonly onward: Emitter,
  ) {
    super(context, flow, receipt);
  }
}
