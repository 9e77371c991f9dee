// Runs the converters of ../kernels. A busy writer moves into the memory of an instance, which spares copying out.
import { limits } from "../limits.js";
import { commonWorkspace, type Direction, newWorkspace, ROOM, type Workspace } from "./workspace.js";
import type { Writer } from "./writer.js";

/** Returns the offset past the converted value, or -1 with `out` untouched when the value is not for the kernel. */
export type Kernel = (bytes: Buffer, start: number, end: number, out: Writer) => number;

/** After giving up, a kernel sits out this many values, since a log's next line is mostly like its last. */
const LONGEST_REST = 64;
const BYTES_BEFORE_MOVING = 512 << 10;
/** Each memory reserves gigabytes of address space. */
const MOST_HOMES = 16;

let homes = 0;
const abandoned = new FinalizationRegistry(() => homes--);
let last: Workspace | undefined;

/** What the last conversion left in the cells. */
export const lastCells = (): Int32Array => (last as Workspace).cells;

function offerHome(out: Writer): void {
  out.converted = 0;
  const home = homes < MOST_HOMES && !out.home ? newWorkspace() : null;
  if (!home) return;
  homes++;
  abandoned.register(out, undefined);
  out.settleIn(home);
}

/** `prepare` fills the cells before each conversion. */
export function kernel(direction: Direction, prepare?: (cells: Int32Array) => void): Kernel {
  let misses = 0;
  let rest = 0;
  let used: Workspace | undefined;
  let convert: Workspace["kernels"][Direction];

  return (bytes, start, end, out) => {
    if (rest > 0) {
      rest--;
      return -1;
    }
    const { home } = out;
    const atHome = home !== undefined && out.bytes === home.output && out.capacity - out.length >= ROOM;
    const place = atHome ? home : commonWorkspace();
    if (place === null || limits.nestingDepth < place.deepest) return -1;
    if (place !== used) {
      used = place;
      convert = place.kernels[direction];
    }
    if (place !== last) last = place;
    prepare?.(place.cells);
    const after = place.run(convert, bytes, start, end, atHome ? out.length : 0);
    if (after < 0) {
      rest = Math.min(misses++, LONGEST_REST);
      return -1;
    }
    misses = 0;
    if (atHome) {
      out.length = place.end;
    } else {
      out.copy(place.output, 0, place.end);
      out.converted += place.end;
      if (out.converted >= BYTES_BEFORE_MOVING) offerHome(out);
    }
    return after;
  };
}
