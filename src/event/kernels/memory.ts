// The kernels are AssemblyScript, compiled to WebAssembly for its SIMD. They convert what is common and give up on
// anything else, which the complete converters in ../codec then handle. They allocate nothing.

export const WINDOW: i32 = 1 << 15;
/** A vector may be read or written past the last byte that counts. */
const OVERHANG: i32 = 64;
export const INPUT: usize = memory.data(WINDOW + OVERHANG, 16);
/** One input byte becomes six at most. */
export const OUTPUT: usize = memory.data(6 * WINDOW + OVERHANG, 16);
/** Holds the number of bytes written, after a conversion. */
export const WRITTEN: usize = memory.data(4, 4);

/** Results in place of the number of bytes read. */
export const UNFINISHED: i32 = -1;
export const UNUSUAL: i32 = -2;

export const DEEPEST: i32 = 16;

export function finish(at: usize, to: usize): i32 {
  store<i32>(WRITTEN, <i32>(to - OUTPUT));
  return <i32>(at - INPUT);
}
