// Tunes V8 for a process that starts once and then moves large buffers through a small heap.
import { setFlagsFromString } from "node:v8";

// V8 prints a complaint about any flag that it does not know.
const NODE = Number.parseInt(process.versions.node, 10);
const USES_MAGLEV = NODE >= 24;

/** Loading modules would wake the optimizing compilers, whose code and scratch memory then stay resident. */
export function tuneForStart(): void {
  setFlagsFromString("--no-turbofan");
  if (USES_MAGLEV) setFlagsFromString("--no-maglev");
}

/** Events that wait for a flush survive young collections, which would make V8 grow that space to 32 MiB. */
export function freezeYoungSpace(): void {
  setFlagsFromString("--semi-space-growth-factor=1");
}

export function tuneForTraffic(): void {
  setFlagsFromString("--turbofan");
  if (USES_MAGLEV) setFlagsFromString("--maglev");
  // Code that runs once a batch is worth the quick compiler at once, and the optimizing one only much later.
  setFlagsFromString("--always-sparkplug");
  if (NODE === 20) setFlagsFromString("--interrupt-budget=1000000");
  // When a daemon is quiet, V8 would give memory back in three full collections, of which the first does the work.
  if (NODE === 20) setFlagsFromString("--memory-reducer-single-gc");
  // On a heap this small, handing work to other threads costs more CPU than the work.
  setFlagsFromString("--no-parallel-scavenge");
  setFlagsFromString("--no-concurrent-array-buffer-sweeping");
}
