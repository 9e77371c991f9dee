import { BatchBuilder, type Context, type EventCursor, FieldKey, isText, readText } from "fluentd-ts/plugin";
import { type HeldEvent, type Line, lineAt } from "../../common/joining/held-event.js";
import { HeldEvents } from "../../common/joining/held-events.js";
import type { Joined } from "../../common/joining/outbox.js";
import type { Params } from "./params.js";
import type { TraceState } from "./trace-state.js";

type Trace = HeldEvent<{ readonly key: FieldKey; place: TraceState; characters: number }>;

const USUAL_KEYS = [new FieldKey("message"), new FieldKey("log")];
const NO_SEPARATOR = Buffer.alloc(0);
const NEWLINE = Buffer.from("\n");

function countCharacters({ bytes, start, end }: Line): number {
  let count = 0;
  for (let at = start; at < end; at++) if ((bytes[at] & 0xc0) !== 0x80) count++;
  return count;
}

function withLineBreak(line: Line): Line {
  const text = line.bytes.subarray(line.start, line.end);
  return text.includes(10) ? line : { ...line, bytes: Buffer.concat([NEWLINE, text]), start: 0, end: text.length + 1 };
}

/** Follows each stream, and turns the lines of a stack trace into one event. */
export class Collector {
  readonly held: HeldEvents<Trace["state"]>;
  private readonly keys: readonly FieldKey[];
  private readonly streamKey: FieldKey | undefined;
  private readonly unfinished = new BatchBuilder();

  constructor(
    private readonly params: Params,
    private readonly idle: TraceState,
    context: Context,
  ) {
    this.keys = params.message ? [new FieldKey(params.message)] : USUAL_KEYS;
    this.streamKey = params.stream ? new FieldKey(params.stream) : undefined;
    const unfinished = (trace: Trace): Joined => {
      this.write(trace, this.unfinished);
      return { batch: this.unfinished.finish(this.newTag(trace.first.tag)), to: context };
    };
    this.held = new HeldEvents({ ...params, timeout: params.multiline_flush_interval, unfinished }, context, false);
  }

  newTag(tag: string): string {
    const prefix = `${this.params.remove_tag_prefix}.`;
    return tag.startsWith(prefix) ? tag.slice(prefix.length) : tag;
  }

  take(event: EventCursor): void {
    const { held, idle } = this;
    const trace = held.empty ? undefined : held.get(this.streamOf(event));
    if (trace && this.continues(trace, event)) return;
    if (trace) this.finish(trace);
    const { bytes, record } = event;
    for (const key of this.keys) {
      const text = key.find(bytes, record);
      if (text < 0) continue;
      const place = isText(bytes, text) ? idle.after(bytes, text) : undefined;
      if (!place) break;
      this.add(held.open(this.streamOf(event), event, { key, place, characters: 0 }), lineAt(bytes, text), event);
      return;
    }
    held.into.addEvent(event);
  }

  private streamOf({ tag, bytes, record }: EventCursor): string {
    return this.streamKey ? `${tag}\0${readText(bytes, this.streamKey.find(bytes, record))}` : tag;
  }

  /** Adds the event's line to the trace if it belongs there and fits. */
  private continues(trace: Trace, event: EventCursor): boolean {
    const { bytes, record } = event;
    const { state } = trace;
    const { max_bytes, force_line_breaks } = this.params;
    const text = state.key.find(bytes, record);
    const place = text >= 0 && isText(bytes, text) ? state.place.after(bytes, text) : undefined;
    if (!place) return false;
    const line = lineAt(bytes, text);
    if (max_bytes > 0 && state.characters + countCharacters(line) > max_bytes) return false;
    if (!this.held.hasRoom(trace, line)) return false;
    state.place = place;
    this.add(trace, force_line_breaks ? withLineBreak(line) : line, event);
    return true;
  }

  private add(trace: Trace, line: Line, event: EventCursor): void {
    this.held.add(trace, line, event);
    trace.state.characters += countCharacters(line);
    if (trace.state.place === this.idle || trace.lines.length === this.params.max_lines) this.finish(trace);
  }

  private finish(trace: Trace): void {
    this.write(trace, this.held.into);
    this.held.close(trace);
  }

  private write(trace: Trace, into: BatchBuilder): void {
    into.beginCopy(trace.first);
    trace.writeText(into, trace.state.key, NO_SEPARATOR);
    into.end();
  }
}
