import { BatchBuilder, type Context, type Emitter, type EventCursor, type LogFields } from "fluentd-ts/plugin";
import type { FrameSink } from "fluentd-ts/plugin/framing";

const SHOWN_BYTES = 512;

/** The start of a span, for a log line. */
export const sampleOf = (bytes: Buffer, start: number, end: number): string =>
  bytes.toString("utf8", start, Math.min(end, start + SHOWN_BYTES));

/** Emits each run of events with one tag as a batch, for senders that cannot be told of a failure. */
export class Outlet {
  readonly into = new BatchBuilder();
  /** Bytes that are emitted and not yet accepted. */
  unaccepted = 0;
  private tag = "";
  private waiting: Promise<void>[] = [];
  /** By reason. A flood of bad messages gives one log line a read. */
  private readonly drops = new Map<string, { count: number; message: string; fields: LogFields }>();

  constructor(
    private readonly context: Context,
    private readonly emitter: Emitter = context,
  ) {}

  /** Call it before an event is begun in `into`. */
  useTag(tag: string): void {
    if (tag === this.tag) return;
    this.emit();
    this.tag = tag;
  }

  add(tag: string, event: EventCursor): void {
    this.useTag(tag);
    this.into.addEvent(event);
  }

  drop(reason: string, message: string, fields: () => LogFields): void {
    const known = this.drops.get(reason);
    if (known) known.count++;
    else this.drops.set(reason, { count: 1, message, fields: fields() });
  }

  /** Emits what was added. The promise, which never rejects, tells when to read on. */
  flush(): Promise<void> | undefined {
    this.emit();
    for (const [reason, { count, message, fields }] of this.drops) this.context.drop(count, reason, message, fields);
    this.drops.clear();
    const { waiting } = this;
    if (waiting.length === 0) return undefined;
    this.waiting = [];
    return waiting.length === 1 ? waiting[0] : Promise.all(waiting).then(() => {});
  }

  private emit(): void {
    if (this.into.count === 0) {
      this.into.clear();
      return;
    }
    const batch = this.into.finish(this.tag);
    const { tag, count } = batch;
    const size = batch.bytes.length;
    this.unaccepted += size;
    this.context.memory.add(size);
    const settle = (): void => {
      this.unaccepted -= size;
      this.context.memory.add(-size);
    };
    const lose = (error: unknown): void => {
      settle();
      this.context.drop(count, "not_accepted", "failed to emit", { tag, error });
    };
    this.waiting.push(this.emitter.emit(batch).accepted.then(settle, lose));
  }
}

export const DEFAULT_MESSAGE_LIMIT = 16 << 20;

/** A parameter and its value. */
export type Limit = readonly [name: string, bytes: number];

export const dropOversize =
  (outlet: Outlet, [name, limit]: Limit): FrameSink["oversize"] =>
  (bytes, start, end) =>
    outlet.drop(name, `dropped a message longer than ${name}`, () => ({
      limit,
      head: sampleOf(bytes, start, Math.min(end, start + 32)),
    }));

/** Half a message is never made an event. */
export function dropUnfinished(outlet: Outlet, rest: Buffer): void {
  if (rest.length === 0) return;
  const fields = (): LogFields => ({ message: sampleOf(rest, 0, rest.length) });
  outlet.drop("unfinished_message", "the sender ended in the middle of a message", fields);
}
