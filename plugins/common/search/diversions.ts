// Events of a chunk that go elsewhere than into the cluster.
import { BatchBuilder, type Chunk, type EventCursor, type OutputContext, type Value } from "fluentd-ts/plugin";
import { handOver } from "../delivery/hand-over.js";
import type { Settings } from "./params.js";

interface Group {
  readonly events: BatchBuilder;
  /** Their places in the chunk. */
  readonly positions: number[];
  readonly error?: unknown;
}

const newGroup = (error?: unknown): Group => ({ events: new BatchBuilder(), positions: [], error });

function join(group: Group, event: EventCursor, position: number): void {
  group.events.addEvent(event);
  group.positions.push(position);
}

/** Collects such events, so that each kind is emitted and logged as one batch. */
export class Diversions {
  /** The events that wait for `flush`. */
  count = 0;
  private readonly rejected = new Map<string, Group>();
  private retagged = newGroup();
  private withoutId: number[] = [];
  private readonly timeReports = new BatchBuilder();

  constructor(
    private readonly settings: Settings,
    private readonly context: OutputContext,
    private readonly chunk: Chunk,
    /** Told of the places of events that need no more care. */
    private readonly settle: (positions: readonly number[]) => void,
  ) {}

  private get tag(): string {
    return this.chunk.tag ?? this.context.type;
  }

  /** Events of one `kind` share the error of the first. */
  reject(event: EventCursor, position: number, kind: string, error: () => unknown): void {
    const group = this.rejected.get(kind) ?? newGroup(error());
    this.rejected.set(kind, group);
    join(group, event, position);
    this.count++;
  }

  retag(event: EventCursor, position: number): void {
    join(this.retagged, event, position);
    this.count++;
  }

  dropForMissingId(position: number): void {
    this.withoutId.push(position);
    this.count++;
  }

  /** The event itself is still sent. */
  reportTime(event: EventCursor, value: Value): void {
    this.timeReports.add({ tag: this.tag, time: event.seconds, format: this.settings.time_key_format, value });
    this.count++;
  }

  /** Throws when a route has no room; its events are then still this chunk's. */
  async flush(): Promise<void> {
    const { context, settings, tag, retagged, withoutId } = this;
    const rejected = [...this.rejected.values()];
    this.count = 0;
    this.rejected.clear();
    this.retagged = newGroup();
    this.withoutId = [];
    this.flushTimeReports();
    if (withoutId.length > 0) {
      const message = `write_operation ${settings.write_operation} needs an id, which these events lack`;
      context.drop(withoutId.length, "missing_id", message, { tag, id_key: settings.id_key });
      this.settle(withoutId);
    }
    for (const { events, positions, error } of rejected) {
      if (settings.emit_error_label_event === false) {
        context.drop(positions.length, "rejected", "dropped rejected events", { tag, error });
      } else {
        await handOver(this.chunk, context.emitError(events.finish(tag), error));
      }
      this.settle(positions);
    }
    if (retagged.positions.length === 0) return;
    await handOver(this.chunk, context.emit(retagged.events.finish(settings.retry_tag ?? tag)));
    this.settle(retagged.positions);
  }

  private flushTimeReports(): void {
    const { context, settings } = this;
    if (this.timeReports.count === 0) return;
    const reports = this.timeReports.finish(settings.time_parse_error_tag);
    const problem = "a record's time cannot be read, so the time of its event is used";
    context.count("unreadable_times", reports.count);
    if (context.hasLabel("@ERROR") && settings.emit_error_label_event !== false) {
      context.emitError(reports, new Error(problem));
    } else {
      context.log.warn(problem, { tag: this.tag, time_key_format: settings.time_key_format, events: reports.count });
    }
  }
}
