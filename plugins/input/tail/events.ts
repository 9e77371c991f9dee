// Parses text into the events of one batch.
import {
  type Batch,
  BatchBuilder,
  FieldKey,
  isNil,
  LimitError,
  type LineJoiner,
  messageOf,
  type ParseLines,
  packed,
} from "fluentd-ts/plugin";
import { type Complaints, excerpt, quoted } from "./complaints.js";
import type { Settings } from "./params.js";
import { tagFor } from "./paths.js";
import type { Track } from "./track.js";

const UNMATCHED_LINE = packed("unmatched_line");
const FALSE = 0xc2;

// A batch is finished within one turn, so all tail inputs can share these.
const parsed = new BatchBuilder();
const copied = new BatchBuilder();

interface Label {
  readonly tag: string;
  /** As MessagePack. */
  readonly path: Buffer;
}

export class Events {
  /** Adds the lines from `start` on as far as the parser takes them at once. Undefined when that is none. */
  readonly run?: (bytes: Buffer, start: number, end: number) => { end: number; lines: number } | undefined;
  private path = "";
  private readonly pathKey: FieldKey | undefined;
  private readonly labels = new WeakMap<Track, Label>();
  private label: Label = { tag: "", path: Buffer.alloc(0) };
  /** How many events of the batch have their path. */
  private located = 0;

  constructor(
    private readonly settings: Settings,
    private readonly complaints: Complaints,
  ) {
    this.pathKey = settings.path_key === undefined ? undefined : new FieldKey(settings.path_key);
    // A parser in JavaScript that only joins lines may have no `parse`.
    const lines = (settings.parser.parse as { lines?: ParseLines } | undefined)?.lines;
    if (!lines) return;
    this.run = (bytes, start, end) => {
      const { count } = parsed;
      const after = lines(bytes, start, end, parsed);
      return after > start ? { end: after, lines: parsed.count - count } : undefined;
    };
  }

  begin(track: Track): void {
    parsed.clear();
    this.located = 0;
    this.path = track.path;
    this.label = this.labels.get(track) ?? { tag: tagFor(this.settings.tag, track.path), path: packed(track.path) };
    this.labels.set(track, this.label);
  }

  /** False when the text is not in the format. Text that is, but cannot be used, is dropped here. */
  parse(bytes: Buffer, start: number, end: number): boolean {
    try {
      return this.settings.parser.parse(bytes, start, end, parsed) && this.timed();
    } catch (error) {
      this.invalid(bytes, start, end, error);
      return true;
    }
  }

  /** Like `parse`, but also true when only the first part of the text gave events. */
  parseSome(bytes: Buffer, start: number, end: number): boolean {
    const { count } = parsed;
    return this.parse(bytes, start, end) || parsed.count > count;
  }

  add(bytes: Buffer, start: number, end: number): void {
    if (!this.parse(bytes, start, end)) this.unmatched(bytes, start, end);
    this.locate();
  }

  join(joiner: LineJoiner, bytes: Buffer, start: number, end: number, offset: number): void {
    try {
      if (!joiner.add(bytes, start, end, offset, parsed)) this.unmatched(bytes, start, end);
    } catch (error) {
      this.invalid(bytes, start, end, error);
    }
    this.locate();
  }

  flush(joiner: LineJoiner): void {
    try {
      joiner.flush(parsed);
    } catch (error) {
      this.invalid(Buffer.alloc(0), 0, 0, error);
    }
  }

  unmatched(bytes: Buffer, start: number, end: number, warning = "pattern not matched"): void {
    if (this.settings.emit_unmatched_lines) {
      parsed.begin();
      parsed.out.packMapHeader(1);
      parsed.out.append(UNMATCHED_LINE);
      parsed.out.packSpan(bytes, start, end);
      parsed.end();
      this.complaints.warn(() => `${warning}: ${quoted(bytes, start, end)}`);
    } else {
      this.complaints.drop("unmatched_line", this.path, () => [`${warning}: ${quoted(bytes, start, end)}`]);
    }
  }

  invalid(bytes: Buffer, start: number, end: number, error: unknown): void {
    parsed.cancel();
    this.complaints.drop(error instanceof LimitError ? "line_over_limit" : "invalid_line", this.path, () => [
      "invalid line found",
      { file: this.path, line: excerpt(bytes, start, end), error: messageOf(error).slice(0, 512) },
    ]);
  }

  finish(): Batch {
    const batch = parsed.finish(this.label.tag);
    return this.pathKey && this.located < batch.count ? withPath(batch, this.pathKey, this.label.path) : batch;
  }

  /** Adds the path in place when there is one new event. A line with several leaves that to `finish`. */
  private locate(): void {
    if (!this.pathKey || parsed.count !== this.located + 1) return;
    parsed.reopen();
    addPath(parsed, this.pathKey, this.label.path);
    this.located++;
  }

  /** As in Fluentd, an event without a time counts as unmatched. */
  private timed(): boolean {
    if (!parsed.untimed) return true;
    parsed.reopen();
    parsed.cancel();
    parsed.untimed = false;
    return false;
  }
}

/** Sets the field of the open event, unless it has a value. */
function addPath(into: BatchBuilder, key: FieldKey, path: Buffer): void {
  const { bytes } = into.out;
  const old = key.find(bytes, into.record);
  if (old < 0 || isNil(bytes, old) || bytes[old] === FALSE) {
    into.beginField(key);
    into.out.append(path);
    into.endField(key);
  }
  into.end();
}

function withPath(batch: Batch, key: FieldKey, path: Buffer): Batch {
  for (const event = batch.cursor(); event.next(); ) {
    copied.beginCopy(event);
    addPath(copied, key, path);
  }
  return copied.finish(batch.tag);
}
