// Builds the events of the concat filter. A mode decides where they begin and end.
import {
  BatchBuilder,
  type Context,
  type Emitter,
  type EventCursor,
  encodeText,
  FieldKey,
  type FieldPath,
  type FilterTransit,
  isText,
  LimitError,
  readText,
  readValue,
} from "fluentd-ts/plugin";
import { type HeldEvent, lineAt } from "../../common/joining/held-event.js";
import { HeldEvents, type Interruption } from "../../common/joining/held-events.js";
import type { Joined } from "../../common/joining/outbox.js";
import type { Params } from "./params.js";

export type Held = HeldEvent<{
  readonly onward: Emitter;
  /** What counts against `buffer_limit_size`. */
  recordBytes: number;
}>;

/** What a mode does with the fields that mark its lines. */
export interface Markers {
  /** Besides the tag and `stream_identity_key`, lines are joined apart by this field. */
  readonly stream?: FieldKey;
  /** Fields that joined events do not keep. */
  readonly removed?: readonly FieldPath[];
  /** A field whose value comes from the last line, not the first. */
  readonly fromLast?: FieldKey;
}

export class Joiner {
  readonly held: HeldEvents<Held["state"]>;
  readonly key: FieldKey;
  /** The passage of the batch in hand. */
  transit!: FilterTransit;
  private readonly streamKeys: readonly FieldKey[];
  private readonly separator: Buffer;
  private readonly timeoutLabel: Emitter | undefined;
  private readonly unfinished = new BatchBuilder();

  constructor(
    private readonly params: Params,
    private readonly context: Context,
    private readonly markers: Markers,
  ) {
    const { stream_identity_key: identity, timeout_label: label } = params;
    this.key = new FieldKey(params.key);
    this.streamKeys = [identity && new FieldKey(identity), markers.stream].filter((key) => key instanceof FieldKey);
    this.separator = encodeText(params.separator);
    this.timeoutLabel = label === undefined ? undefined : context.label(label);
    const unfinished = (held: Held, why: Interruption): Joined => this.cutShort(held, why);
    this.held = new HeldEvents({ ...params, timeout: params.flush_interval, unfinished }, context, true);
  }

  private streamOf({ tag, bytes, record }: EventCursor): string {
    let stream = tag;
    for (const key of this.streamKeys) stream += `\0${readText(bytes, key.find(bytes, record))}`;
    return stream;
  }

  /** The unfinished event of this line's stream. */
  find(event: EventCursor): Held | undefined {
    return this.held.empty ? undefined : this.held.get(this.streamOf(event));
  }

  /** Adds the line at `text` to `open`, or begins an event with it. */
  add(open: Held | undefined, event: EventCursor, text: number, rank = 0): Held {
    const line = lineAt(event.bytes, text, rank);
    const fits = open && this.held.hasRoom(open, line);
    if (open && !fits) this.finish(open, event);
    const held = fits
      ? open
      : this.held.open(this.streamOf(event), event, { onward: this.transit.onward, recordBytes: 0 });
    this.held.add(held, line, event);
    return held;
  }

  /** Adds a line that ends its event. */
  addLast(open: Held | undefined, event: EventCursor, text: number, rank = 0): void {
    if (open || !isText(event.bytes, text)) {
      this.finish(this.add(open, event, text, rank), event);
      return;
    }
    this.held.into.beginCopy(event);
    this.endEvent();
  }

  /** Writes a joined event: the fields of `last`, the line that ended it, overlaid by those of its first line. */
  finish(held: Held, last: EventCursor): void {
    const { into } = this.held;
    const { first } = held;
    const { fromLast } = this.markers;
    this.beginFrom(held, last);
    into.mergeFields(first.bytes, first.record, first.end);
    if (fromLast) into.setField(fromLast, readValue(last.bytes, fromLast.find(last.bytes, last.record)));
    held.writeText(into, this.key, this.separator);
    this.endEvent();
    this.held.close(held);
  }

  /** Passes on the line that broke off `held`. As in fluent-plugin-concat, the two get the same time. */
  passAfter(held: Held, event: EventCursor): void {
    this.beginFrom(held, event);
    this.held.into.end();
  }

  private beginFrom(held: Held, last: EventCursor): void {
    const { into } = this.held;
    into.beginLike(this.params.use_first_timestamp ? held.first : last);
    into.out.copy(last.bytes, last.record, last.end);
  }

  private endEvent(): void {
    const { into } = this.held;
    for (const path of this.markers.removed ?? []) into.removeField(path);
    into.end();
  }

  private cutShort(held: Held, why: Interruption): Joined {
    const { context, unfinished } = this;
    const { first } = held;
    if (why === "timeout" && !this.params.use_first_timestamp) unfinished.begin();
    else unfinished.beginLike(first);
    unfinished.out.copy(first.bytes, first.record, first.end);
    held.writeText(unfinished, this.key, this.separator);
    unfinished.end();
    const batch = unfinished.finish(first.tag);
    if (why === "timeout" || why === "stop") {
      context.log.info(why === "stop" ? "Flush remaining buffer" : "Timeout flush", { tag: first.tag });
    }
    const onward = { batch, to: held.state.onward };
    if (why === "late") return onward;
    if (this.timeoutLabel) return { batch, to: this.timeoutLabel };
    if (!context.hasLabel("@ERROR") || held.flow.failed) return onward;
    const limit = why === "timeout" ? "flush_interval" : why;
    const error =
      why === "stop"
        ? new Error("stopped before the event's last line came")
        : new LimitError(limit, "the event's last line did not come");
    return { batch, to: { emit: (events) => context.emitError(events, error) } };
  }
}
