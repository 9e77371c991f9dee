// Converts whole runs of events between JSON lines and entries, which saves the work around each event.
import type { BatchBuilder } from "../builder.js";
import * as Cell from "../kernels/cells.js";
import { kernel, lastCells } from "./kernels.js";
import type { Writer } from "./writer.js";

/**
 * Adds an event for each of the whole lines from `start` on, as far as they are easy, and returns the offset past
 * them. A parser offers it as `lines` on its `parse`, so that whoever wraps `parse` is not bypassed.
 */
export type ParseLines = (bytes: Buffer, start: number, end: number, into: BatchBuilder) => number;

/** The same for the entries of a batch, offered as `entries` on `format`. It notes where each record ends in `out`. */
export type FormatEntries = (bytes: Buffer, start: number, out: Writer, ends: number[]) => number;

const toLines = kernel("entriesToLines");

export const entriesToJsonLines: FormatEntries = (bytes, start, out, ends) => {
  const { length } = out;
  const after = toLines(bytes, start, bytes.length, out);
  if (after < 0) return start;
  const cells = lastCells();
  for (let i = 0; i < cells[Cell.COUNT]; i++) ends.push(length + cells[Cell.ENDS + i]);
  return after;
};

/** The last time that was read as text. The kernel takes those that differ from it only in their fraction. */
export interface KnownTime {
  readonly text: Uint8Array;
  readonly length: number;
  readonly fractionStart: number;
  readonly fractionEnd: number;
  readonly unit: number;
  readonly seconds: number;
  readonly nanos: number;
}

function writeBytes(cells: Int32Array, first: number, bytes: Uint8Array, size: number): void {
  for (let i = 0; i < size; i += 4) {
    cells[first + (i >> 2)] = bytes[i] | (bytes[i + 1] << 8) | (bytes[i + 2] << 16) | (bytes[i + 3] << 24);
  }
}

/** `key` names the field with the time. Undefined when the kernel cannot look for it. */
export function jsonLinesToEntries(
  key: Buffer | undefined,
  keepsTime: boolean,
  known: KnownTime,
): ParseLines | undefined {
  if (key && key.length > Cell.LONGEST_KEY) return undefined;
  let [seconds, nanos] = [0, 0];
  const toEntries = kernel("linesToEntries", (cells) => {
    const usable = known.length <= Cell.LONGEST_TIME && known.seconds >>> 0 === known.seconds;
    cells[Cell.KEY_SIZE] = key?.length ?? -1;
    cells[Cell.KEEPS_TIME] = Number(keepsTime);
    cells[Cell.NOW_SECONDS] = seconds;
    cells[Cell.NOW_NANOS] = nanos;
    cells[Cell.TIME_SIZE] = usable ? known.length : -1;
    cells[Cell.FRACTION_START] = known.fractionStart;
    cells[Cell.FRACTION_END] = known.fractionEnd;
    cells[Cell.FRACTION_UNIT] = known.unit;
    cells[Cell.SECONDS] = known.seconds;
    cells[Cell.NANOS] = known.nanos;
    if (key) writeBytes(cells, Cell.KEY, key, key.length);
    writeBytes(cells, Cell.TIME, known.text, cells[Cell.TIME_SIZE]);
  });
  return (bytes, start, end, into) => {
    into.readClock();
    seconds = into.nowSeconds;
    nanos = into.nowNanos;
    into.cancel();
    const after = toEntries(bytes, start, end, into.out);
    if (after < 0) return start;
    const cells = lastCells();
    const count = cells[Cell.COUNT];
    into.nowNanos = cells[Cell.NOW_NANOS];
    into.endWritten(count, count > 1 ? cells[Cell.ENDS + count - 2] : 0);
    return after;
  };
}
