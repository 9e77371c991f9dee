// Turns a batch into what its chunks will store.
import type { Batch, EventCursor } from "../event/batch.js";
import type { FormatEntries } from "../event/codec/runs.js";
import { skipValue } from "../event/codec/scan.js";
import { ROOM } from "../event/codec/workspace.js";
import { Writer } from "../event/codec/writer.js";
import { LimitError } from "../log/errors.js";
import type { ChunkKey } from "./chunk.js";
import { identityOf, type KeySet } from "./keys.js";

export type Format = ((event: EventCursor, out: Writer) => void) & { readonly entries?: FormatEntries };
export type Reject = (event: EventCursor, error: unknown) => void;

/** Records that are bound for chunks of one key. */
export interface Piece {
  readonly key: ChunkKey;
  readonly identity: string;
  readonly bytes: Buffer;
  readonly count: number;
  /** The offset past each record. Plain entries come without, since they can be found when needed. */
  readonly ends?: readonly number[];
}

interface Group {
  readonly key: ChunkKey;
  /** Where its records stand among all that were written, as pairs of start and end. */
  readonly spans: number[];
}

export function recordEnds({ bytes, ends }: Piece): readonly number[] {
  if (ends) return ends;
  const found: number[] = [];
  for (let at = 0; at < bytes.length; found.push(at)) at = skipValue(bytes, at);
  return found;
}

/** The records `from` up to `to` of a piece. */
export function slicePiece(piece: Piece, ends: readonly number[], from: number, to: number): Piece {
  const start = ends[from - 1] ?? 0;
  const bytes = piece.bytes.subarray(start, ends[to - 1]);
  return { ...piece, bytes, count: to - from, ends: ends.slice(from, to).map((end) => end - start) };
}

const formatted = new Writer();
const gathered = new Writer();

export class Divider {
  constructor(
    private readonly keys: KeySet,
    private readonly format: Format | undefined,
    /** `chunk_limit_size`: a larger record fits no chunk. */
    private readonly largest: number,
  ) {}

  /** `reject` must not emit at once, since the writers here are shared. */
  divide(batch: Batch, reject: Reject): Piece[] {
    const { keys, format } = this;
    if (keys.slices || keys.fields.length > 0 || (!format && batch.bytes.length > this.largest)) {
      return this.divideByEvent(batch, reject);
    }
    const key = keys.byTag ? { tag: batch.tag } : {};
    if (!format) return [{ key, identity: identityOf(key), bytes: batch.bytes, count: batch.count }];
    const ends = this.formatAll(batch, reject);
    return ends.length === 0
      ? []
      : [{ key, identity: identityOf(key), bytes: formatted.take(), count: ends.length, ends }];
  }

  private formatAll(batch: Batch, reject: Reject): number[] {
    // What a run writes needs no check of its size.
    const entries = this.largest >= ROOM ? this.format?.entries : undefined;
    const ends: number[] = [];
    for (const event = batch.cursor(); event.next(); ) {
      const after = entries ? entries(batch.bytes, event.start, formatted, ends) : event.start;
      if (after > event.start) event.end = after;
      else if (this.store(event, reject)) ends.push(formatted.length);
    }
    return ends;
  }

  private divideByEvent(batch: Batch, reject: Reject): Piece[] {
    const { keys, format } = this;
    const groups = new Map<string | number | undefined, Group>();
    for (const event = batch.cursor(); event.next(); ) {
      const start = format ? formatted.length : event.start;
      if (!this.store(event, reject)) continue;
      const timekey = keys.slices?.startOf(event.seconds);
      const name = keys.fields.length > 0 ? this.fieldBytes(event, timekey) : timekey;
      let group = groups.get(name);
      if (!group) {
        group = { key: this.keyOf(event, timekey), spans: [] };
        groups.set(name, group);
      }
      group.spans.push(start, format ? formatted.length : event.end);
    }
    const pieces = Array.from(groups.values(), ({ key, spans }) => {
      const alone = spans.length === 2 * batch.count;
      const ends: number[] = [];
      const source = format ? formatted.bytes : batch.bytes;
      for (let i = 0, size = 0; i < spans.length; i += 2) {
        size += spans[i + 1] - spans[i];
        ends.push(size);
        if (!alone) gathered.copy(source, spans[i], spans[i + 1]);
      }
      const bytes = !alone ? gathered.take() : format ? formatted.take() : batch.bytes;
      return { key, identity: identityOf(key), bytes, count: ends.length, ends };
    });
    formatted.clear();
    return pieces;
  }

  private fieldBytes({ bytes, record }: EventCursor, timekey: number | undefined): string {
    let name = `${timekey} `;
    for (const field of this.keys.fields) {
      const at = field.find(bytes, record);
      name += at < 0 ? "\xc0" : bytes.toString("latin1", at, skipValue(bytes, at));
    }
    return name;
  }

  private keyOf({ tag, bytes, record }: EventCursor, timekey: number | undefined): ChunkKey {
    const { byTag, fields } = this.keys;
    const values = fields.map((field) => [field.text, field.read(bytes, record) ?? null] as const);
    return { tag: byTag ? tag : undefined, timekey, variables: values.length > 0 ? new Map(values) : undefined };
  }

  /** Formats the event, if the output has a format. False when it leaves nothing to store. */
  private store(event: EventCursor, reject: Reject): boolean {
    const start = formatted.length;
    try {
      this.format?.(event, formatted);
      const size = this.format ? formatted.length - start : event.end - event.start;
      if (size > this.largest) throw new LimitError("chunk_limit_size", `an event of ${size} bytes fits no chunk`);
      return size > 0;
    } catch (error) {
      formatted.length = start;
      reject(event, error);
      return false;
    }
  }
}
