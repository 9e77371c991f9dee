// Runs the WebAssembly converters of ../kernels. They see only their own memory, and copying each value in and out
// would cost as much as converting it. So input is copied a window at a time, and a busy writer moves in.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { limits } from "../limits.js";
import { spanOf } from "./view.js";
import type { Writer } from "./writer.js";

type Direction = "toJson" | "toPack";
type Convert = (start: number, end: number, to: number) => number;
type Exports = Record<Direction, Convert> &
  Record<"DEEPEST" | "UNFINISHED" | "WRITTEN", { value: number }> & {
    firstFreeByte(): number;
    memory: { buffer: ArrayBuffer };
  };

/** Returns the offset past the converted value, or -1 with `out` untouched when the value is not for the kernel. */
export type Kernel = (bytes: Buffer, start: number, end: number, out: Writer) => number;

declare const WebAssembly: {
  Module: new (code: Uint8Array) => object;
  Instance: new (module: object) => { exports: Exports };
};

/** The largest value that a kernel takes. */
const WINDOW = 32 << 10;
const OVERHANG = 64;
/** One input byte becomes six at most. */
const ROOM = 6 * WINDOW + OVERHANG;
const LEAST_GUESS = 256;
/** After giving up, a kernel sits out this many values, since a log's next line is mostly like its last. */
const LONGEST_REST = 64;
const CONVERSIONS_BEFORE_MOVING = 2000;
/** Each memory reserves gigabytes of address space. */
const MOST_HOMES = 16;

let steady: Uint8Array | undefined;
let steadyVersion = 0;

/** Makes converting many values in `bytes` faster. After changing them, call it again before the next conversion. */
export function readAhead(bytes: Uint8Array): void {
  steady = bytes;
  steadyVersion = (steadyVersion + 1) | 0;
}

/** One instance of the kernels. Its memory holds a window, a single value, and the output. */
export class Workspace {
  readonly toJson: Convert;
  readonly toPack: Convert;
  readonly deepest: number;
  readonly output: Buffer;
  private readonly heap: Uint8Array;
  private readonly written: Int32Array;
  private readonly unfinished: number;
  private readonly window: number;
  private readonly single: number;
  private readonly outputAt: number;
  /** The part of the steady bytes that is in the window. */
  private version = 0;
  private from = 0;
  private to = 0;
  /** Where a single value ends is not known beforehand, so this much is copied first. */
  private guess = LEAST_GUESS;

  constructor({ memory: { buffer }, ...exports }: Exports) {
    this.toJson = exports.toJson;
    this.toPack = exports.toPack;
    this.deepest = exports.DEEPEST.value;
    this.unfinished = exports.UNFINISHED.value;
    this.heap = new Uint8Array(buffer);
    this.written = new Int32Array(buffer, exports.WRITTEN.value, 1);
    this.window = (exports.firstFreeByte() + OVERHANG) & -OVERHANG;
    this.single = this.window + WINDOW + OVERHANG;
    this.outputAt = this.single + WINDOW + OVERHANG;
    this.output = Buffer.from(buffer, this.outputAt);
  }

  /** The offset in `output` past what the last conversion wrote. */
  get end(): number {
    return this.written[0] - this.outputAt;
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
let homes = 0;
const abandoned = new FinalizationRegistry(() => homes--);

/** Null where WebAssembly cannot run: without SIMD, or under a limit on address space. */
function newWorkspace(): Workspace | null {
  const code = compiled ? undefined : readFileSync(createRequire(import.meta.url).resolve("#kernels"));
  try {
    compiled ??= new WebAssembly.Module(code as Buffer);
    return new Workspace(new WebAssembly.Instance(compiled).exports);
  } catch {
    return null;
  }
}

function offerHome(out: Writer): void {
  const home = homes < MOST_HOMES ? newWorkspace() : null;
  if (!home) return;
  homes++;
  abandoned.register(out, undefined);
  out.settleIn(home);
}

export function kernel(direction: Direction): Kernel {
  const packs = direction === "toPack";
  let misses = 0;
  let rest = 0;

  function giveUp(): number {
    rest = Math.min(misses++, LONGEST_REST);
    return -1;
  }

  function throughCopy(bytes: Buffer, start: number, end: number, out: Writer): number {
    if (common === undefined) common = newWorkspace();
    if (common === null || limits.nestingDepth < common.deepest) return -1;
    const after = common.run(common[direction], bytes, start, end, 0);
    if (after < 0) return giveUp();
    misses = 0;
    out.copy(common.output, 0, common.end);
    if (++out.conversions === CONVERSIONS_BEFORE_MOVING) offerHome(out);
    return after;
  }

  return (bytes, start, end, out) => {
    if (rest > 0) {
      rest--;
      return -1;
    }
    const { home } = out;
    const atHome = home !== undefined && out.bytes === home.output && out.capacity - out.length >= ROOM;
    if (!atHome || limits.nestingDepth < home.deepest) return throughCopy(bytes, start, end, out);
    const after = home.run(packs ? home.toPack : home.toJson, bytes, start, end, out.length);
    if (after < 0) return giveUp();
    misses = 0;
    out.length = home.end;
    return after;
  };
}
