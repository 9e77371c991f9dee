// Numbers that pass between JavaScript and the kernels, by their index among 32-bit cells. Both sides import this.

/** The address past what was written. */
export const WRITTEN = 0;
/** How many events a run converted, and where each ends, counted from the start of what it wrote. */
export const COUNT = 1;
export const ENDS = 64;
export const LONGEST_RUN = 256;

/** For lines: the size of the time's key, or -1 without one, and whether its field stays. */
export const KEY_SIZE = 2;
export const KEEPS_TIME = 3;
/** The time for a record without one, which each raises by a nanosecond. */
export const NOW_SECONDS = 4;
export const NOW_NANOS = 5;
/** The last time that JavaScript read, as in `LastTime`. */
export const TIME_SIZE = 6;
export const FRACTION_START = 7;
export const FRACTION_END = 8;
export const FRACTION_UNIT = 9;
export const SECONDS = 10;
export const NANOS = 11;
/** The bytes of the key and of that time. */
export const KEY = 12;
export const LONGEST_KEY = 15;
export const TIME = 16;
export const LONGEST_TIME = 48;

export const CELL_COUNT = 320;
