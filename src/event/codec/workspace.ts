// One instance of the WebAssembly in ../kernels. It sees only its own memory, and copying each value in would cost as
// much as converting it, so input is copied a window at a time.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { CELL_COUNT, WRITTEN } from "../kernels/cells.js";
import { spanOf } from "./view.js";

export type Direction = "toJson" | "toPack" | "entriesToLines" | "linesToEntries";
type Convert = (start: number, end: number, to: number) => number;
type Exports = Record<Direction, Convert> &
  Record<"CELLS" | "DEEPEST" | "UNFINISHED", { value: number }> & {
    fold(start: number, end: number, cleared: number): void;
    firstFreeByte(): number;
    memory: { buffer: ArrayBuffer };
  };

declare const WebAssembly: {
  Module: new (code: Uint8Array) => object;
  Instance: new (module: object) => { exports: Exports };
};

/** The largest value that a kernel takes. */
export const WINDOW = 32 << 10;
const OVERHANG = 64;
/** One input byte becomes six at most. */
export const ROOM = 6 * WINDOW + OVERHANG;
const LEAST_GUESS = 256;

let steady: Uint8Array | undefined;
let steadyVersion = 0;

/** Makes converting many values in `bytes` faster. After changing them, call it again before the next conversion. */
export function readAhead(bytes: Uint8Array): void {
  steady = bytes;
  steadyVersion = (steadyVersion + 1) | 0;
}

/** One instance of the kernels. Its memory holds a window, a single value, and the output. */
export class Workspace {
  readonly kernels: Omit<Exports, "memory">;
  readonly cells: Int32Array;
  readonly deepest: number;
  readonly output: Buffer;
  private readonly heap: Uint8Array;
  private readonly unfinished: number;
  private readonly window: number;
  private readonly single: number;
  readonly outputAt: number;
  /** The part of the steady bytes that is in the window. */
  private version = 0;
  private from = 0;
  private to = 0;
  /** Where a single value ends is not known beforehand, so this much is copied first. */
  private guess = LEAST_GUESS;

  constructor({ memory: { buffer }, ...exports }: Exports) {
    this.kernels = exports;
    this.deepest = exports.DEEPEST.value;
    this.unfinished = exports.UNFINISHED.value;
    this.heap = new Uint8Array(buffer);
    this.cells = new Int32Array(buffer, exports.CELLS.value, CELL_COUNT);
    this.window = (exports.firstFreeByte() + OVERHANG) & -OVERHANG;
    this.single = this.window + WINDOW + OVERHANG;
    this.outputAt = this.single + WINDOW + OVERHANG;
    this.output = Buffer.from(buffer, this.outputAt);
  }

  /** The offset in `output` past what the last conversion wrote. */
  get end(): number {
    return this.cells[WRITTEN] - this.outputAt;
  }

  /** Converts to `offset` in `output`. Returns the offset past what was read, or a negative number. */
  run(convert: Convert, bytes: Buffer, start: number, end: number, offset: number): number {
    const target = this.outputAt + offset;
    if (bytes !== steady) return this.runSingle(convert, bytes, start, end, target);
    if (this.version !== steadyVersion || start < this.from || start >= this.to) this.fillWindow(bytes, start);
    for (;;) {
      const shift = this.window - this.from;
      const after = convert(start + shift, Math.min(end, this.to) + shift, target);
      if (after >= 0) return after - shift;
      if (after !== this.unfinished || end <= this.to || start === this.from) return after;
      this.fillWindow(bytes, start);
    }
  }

  private fillWindow(bytes: Buffer, start: number): void {
    this.version = steadyVersion;
    this.from = start;
    this.to = Math.min(start + WINDOW, bytes.length);
    this.heap.set(spanOf(bytes, start, this.to - start), this.window);
  }

  private runSingle(convert: Convert, bytes: Buffer, start: number, end: number, target: number): number {
    const { single } = this;
    const most = Math.min(end - start, WINDOW);
    let after = this.unfinished;
    for (let size = 0, wanted = this.guess; after === this.unfinished && size < most; wanted *= 4) {
      size = Math.min(wanted, most);
      this.heap.set(spanOf(bytes, start, size), single);
      after = convert(single, single + size, target);
    }
    if (after < 0) return after;
    const read = after - single;
    this.guess = Math.max(this.guess - (this.guess >> 4), read + (read >> 1), LEAST_GUESS);
    return start + read;
  }
}

let compiled: object | undefined;
let common: Workspace | null | undefined;

/** Null where WebAssembly cannot run: without SIMD, or under a limit on address space. */
export function newWorkspace(): Workspace | null {
  const code = compiled ? undefined : readFileSync(createRequire(import.meta.url).resolve("#kernels"));
  try {
    compiled ??= new WebAssembly.Module(code as Buffer);
    return new Workspace(new WebAssembly.Instance(compiled).exports);
  } catch {
    return null;
  }
}

/** The one whose output is copied away at once. */
export function commonWorkspace(): Workspace | null {
  if (common === undefined) common = newWorkspace();
  return common;
}
