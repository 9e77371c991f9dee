// Parses text into the events of one batch.
import {
  type Batch,
  BatchBuilder,
  FieldKey,
  isNil,
  LimitError,
  type LineJoiner,
  messageOf,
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
const located = new BatchBuilder();

export class Events {
  private path = "";
  private readonly pathKey: FieldKey | undefined;
  private readonly labels = new WeakMap<Track, { tag: string; path: Buffer }>();

  constructor(
    private readonly settings: Settings,
    private readonly complaints: Complaints,
  ) {
    this.pathKey = settings.path_key === undefined ? undefined : new FieldKey(settings.path_key);
  }

  begin(track: Track): void {
    parsed.clear();
    this.path = track.path;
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
  }

  join(joiner: LineJoiner, bytes: Buffer, start: number, end: number, offset: number): void {
    try {
      if (!joiner.add(bytes, start, end, offset, parsed)) this.unmatched(bytes, start, end);
    } catch (error) {
      this.invalid(bytes, start, end, error);
    }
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

  finish(track: Track): Batch {
    let label = this.labels.get(track);
    if (!label) {
      label = { tag: tagFor(this.settings.tag, track.path), path: packed(track.path) };
      this.labels.set(track, label);
    }
    const batch = parsed.finish(label.tag);
    return this.pathKey ? withPath(batch, this.pathKey, label.path) : batch;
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

function withPath(batch: Batch, key: FieldKey, path: Buffer): Batch {
  const { bytes } = batch;
  for (const event = batch.cursor(); event.next(); ) {
    located.beginCopy(event);
    const old = key.find(bytes, event.record);
    if (old < 0 || isNil(bytes, old) || bytes[old] === FALSE) {
      located.beginField(key);
      located.out.append(path);
      located.endField(key);
    }
    located.end();
  }
  return located.finish(batch.tag);
}
