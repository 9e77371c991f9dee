import {
  type BatchBuilder,
  contentStart,
  EventCursor,
  encodeText,
  type FieldKey,
  type Flow,
  type Hold,
  isText,
  type Kept,
  readText,
  skipValue,
} from "fluentd-ts/plugin";

/** About what the bookkeeping of one line costs, so that empty lines count against the limits too. */
const LINE_OVERHEAD = 96;
const LONGEST_HEADER = 5;

/** The text of a field, as a span of bytes. */
export interface Line {
  bytes: Buffer;
  start: number;
  end: number;
  /** Lines are joined in this order, and else in order of arrival. */
  rank: number;
}

/** The MessagePack value at `at` as a line; anything but a string reads as Ruby's `to_s` writes it. */
export function lineAt(bytes: Buffer, at: number, rank = 0): Line {
  if (isText(bytes, at)) return { bytes, start: contentStart(bytes, at), end: skipValue(bytes, at), rank };
  const text = encodeText(readText(bytes, at));
  return { bytes: text, start: 0, end: text.length, rank };
}

export const lineWeight = ({ start, end }: Line): number => end - start + LINE_OVERHEAD;

/** The lines of one stream that wait to become one event. `State` is what the plugin keeps with them. */
export class HeldEvent<State> {
  readonly first: EventCursor;
  readonly lines: Line[] = [];
  /** Claims on the receipts of the earlier batches that brought its lines. */
  readonly holds: Hold[] = [];
  /** Its lines on disk, where their source would not offer them again. */
  readonly kept: Kept[] = [];
  /** The start and end, in the current batch, of each entry that brought a line. */
  readonly entries: number[] = [];
  /** That of its lines. Unset until its first batch is done. */
  flow!: Flow;
  /** The memory it takes, roughly. */
  weight: number;
  /** Lines before this one no longer point into a batch. */
  private detached = 0;

  constructor(
    readonly stream: string,
    event: EventCursor,
    readonly state: State,
    /** When its timeout began, by `performance.now()`. */
    public since: number,
  ) {
    this.first = new EventCursor(event.tag, event.bytes);
    this.first.start = event.start;
    this.first.record = event.record;
    this.first.end = event.end;
    this.weight = event.end - event.start;
  }

  /** Copies what it needs of the current batch, so as not to keep all of that in memory. */
  detach(): void {
    const { first } = this;
    const fresh = this.lines.slice(this.detached);
    const spans: Pick<Line, "bytes" | "start" | "end">[] = this.detached === 0 ? [first, ...fresh] : fresh;
    const own = Buffer.allocUnsafeSlow(spans.reduce((size, { start, end }) => size + end - start, 0));
    if (this.detached === 0) first.record -= first.start;
    let at = 0;
    for (const span of spans) {
      const size = span.bytes.copy(own, at, span.start, span.end);
      span.bytes = own;
      span.start = at;
      at += size;
      span.end = at;
    }
    this.detached = this.lines.length;
  }

  /** Puts the joined lines in the place of a field of the open event, without a second copy of a large text. */
  writeText({ out, record }: BatchBuilder, key: FieldKey, separator: Uint8Array): void {
    const { lines } = this;
    if (lines.some((line) => line.rank !== 0)) lines.sort((a, b) => a.rank - b.rank);
    const size = lines.reduce((sum, { start, end }) => sum + end - start, separator.length * (lines.length - 1));
    const header = size < 32 ? 1 : size < 0x100 ? 2 : size < 0x10000 ? 3 : LONGEST_HEADER;
    const at = key.find(out.bytes, record);
    // The writer must not grow while its length is set back.
    out.reserve(LONGEST_HEADER + size);
    out.resize(at, skipValue(out.bytes, at), header + size);
    const { length } = out;
    out.length = at;
    out.packStringHeader(size);
    for (let i = 0; i < lines.length; i++) {
      if (i > 0) out.append(separator);
      out.copy(lines[i].bytes, lines[i].start, lines[i].end);
    }
    out.length = length;
  }
}
