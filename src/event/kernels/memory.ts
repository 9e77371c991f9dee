// The kernels are AssemblyScript, compiled to WebAssembly for its SIMD. They convert what is common and give up on
// anything else, which the complete converters in ../codec then handle. They allocate nothing, and may read or write
// up to 64 bytes past the last that counts. V8 inlines no WebAssembly, hence `inline.always`.
import { CELL_COUNT, WRITTEN } from "./cells";

export const CELLS: usize = memory.data(4 * CELL_COUNT, 16);

/** Results in place of the address past what was read. */
export const UNFINISHED: i32 = -1;
export const UNUSUAL: i32 = -2;

export const DEEPEST: i32 = 16;

export function firstFreeByte(): usize {
  return __heap_base;
}

export function cell(index: i32): i32 {
  return load<i32>(CELLS + 4 * index);
}

export function setCell(index: i32, value: i32): void {
  store<i32>(CELLS + 4 * index, value);
}

export function finish(at: usize, to: usize): i32 {
  setCell(WRITTEN, <i32>to);
  return <i32>at;
}
