import type { EventCursor } from "../event/batch.js";
import { BatchBuilder } from "../event/builder.js";
import { type Hold, OpenReceipt, type Receipt } from "../event/receipt.js";
import type { Emitter } from "../plugin/context.js";
import type { FilterTransit, Transit } from "../plugin/define.js";
import type { PluginContext } from "./context.js";

/** One batch in the hands of one plugin. Rejected events are collected, and go to @ERROR together. */
export class BatchTransit implements Transit {
  private rejected: { events: BatchBuilder; tag: string; error: unknown } | undefined;

  constructor(
    private readonly context: PluginContext,
    readonly receipt = new OpenReceipt(),
  ) {}

  hold(): Hold {
    return this.receipt.hold();
  }

  reject(event: EventCursor, error: unknown): void {
    this.rejected ??= { events: new BatchBuilder(), tag: event.tag, error };
    this.rejected.events.addEvent(event);
  }

  /** Ends the transit. Returns the first error, if events were rejected. */
  finish(): unknown {
    if (!this.rejected) return undefined;
    const { events, tag, error } = this.rejected;
    this.rejected = undefined;
    this.follow(this.context.emitError(events.finish(tag), error));
    return error;
  }

  follow(receipt: Receipt): void {
    this.hold().follow(receipt);
  }
}

export class FilterPassage extends BatchTransit implements FilterTransit {
  constructor(
    context: PluginContext,
    receipt: OpenReceipt,
    readonly onward: Emitter,
  ) {
    super(context, receipt);
  }
}
