// Runs the WebAssembly converters of ../kernels on a copy of the input.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { limits } from "../limits.js";
import { spanOf } from "./view.js";
import type { Writer } from "./writer.js";

type Direction = "toJson" | "toPack";
type Exports = Record<Direction, (size: number) => number> &
  Record<"DEEPEST" | "INPUT" | "OUTPUT" | "UNFINISHED" | "WINDOW" | "WRITTEN", { value: number }> & {
    memory: { buffer: ArrayBuffer };
  };

/** Returns the offset past the converted value, or -1 with `out` untouched when the value is not for the kernel. */
export type Kernel = (bytes: Buffer, start: number, end: number, out: Writer) => number;

declare const WebAssembly: {
  Module: new (code: Uint8Array) => object;
  Instance: new (module: object) => { exports: Exports };
};

/** After giving up, a kernel sits out this many values, since a log's next line is mostly like its last. */
const LONGEST_REST = 64;
const LEAST_GUESS = 256;

let loaded: Exports | null | undefined;

/** Null where WebAssembly cannot run: without SIMD, or under a limit on address space. */
function load(): Exports | null {
  const code = readFileSync(createRequire(import.meta.url).resolve("#kernels"));
  try {
    return new WebAssembly.Instance(new WebAssembly.Module(code)).exports;
  } catch {
    return null;
  }
}

class Runner {
  private readonly heap: ArrayBuffer;
  private readonly input: Uint8Array;
  private readonly written: Int32Array;
  private readonly output: number;
  private readonly unfinished: number;
  private readonly deepest: number;
  /** Where a value ends is not known beforehand, so this much is copied first. */
  private guess = LEAST_GUESS;
  private misses = 0;
  private rest = 0;

  constructor(
    private readonly convert: (size: number) => number,
    { memory, DEEPEST, INPUT, OUTPUT, UNFINISHED, WINDOW, WRITTEN }: Exports,
  ) {
    this.heap = memory.buffer;
    this.input = new Uint8Array(this.heap, INPUT.value, WINDOW.value);
    this.written = new Int32Array(this.heap, WRITTEN.value, 1);
    this.output = OUTPUT.value;
    this.unfinished = UNFINISHED.value;
    this.deepest = DEEPEST.value;
  }

  run(bytes: Buffer, start: number, end: number, out: Writer): number {
    if (this.rest > 0) {
      this.rest--;
      return -1;
    }
    const { input } = this;
    const most = Math.min(end - start, input.length);
    let read = this.unfinished;
    for (let size = 0, wanted = this.guess; read === this.unfinished && size < most; wanted *= 4) {
      size = Math.min(wanted, most);
      input.set(spanOf(bytes, start, size));
      read = this.convert(size);
    }
    if (read < 0 || limits.nestingDepth < this.deepest) {
      this.rest = Math.min(this.misses++, LONGEST_REST);
      return -1;
    }
    this.misses = 0;
    this.guess = Math.max(this.guess - (this.guess >> 4), read + (read >> 1), LEAST_GUESS);
    out.append(new Uint8Array(this.heap, this.output, this.written[0]));
    return start + read;
  }
}

export function kernel(direction: Direction): Kernel {
  let runner: Runner | undefined;
  return (bytes, start, end, out) => {
    if (runner === undefined) {
      if (loaded === undefined) loaded = load();
      if (loaded === null) return -1;
      runner = new Runner(loaded[direction], loaded);
    }
    return runner.run(bytes, start, end, out);
  };
}
