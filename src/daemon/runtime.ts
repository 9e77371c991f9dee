// Tunes V8 for a process that starts once and then moves large buffers through a small heap.
import { setFlagsFromString } from "node:v8";

/** Loading modules would wake the optimizing compiler, whose code and scratch memory then stay resident. */
export function tuneForStart(): void {
  setFlagsFromString("--no-turbofan");
}

/** Events that wait for a flush survive young collections, which would make V8 grow that space to 32 MiB. */
export function freezeYoungSpace(): void {
  setFlagsFromString("--semi-space-growth-factor=1");
}

export function tuneForTraffic(): void {
  setFlagsFromString("--turbofan");
  // Code that runs once a batch is worth the quick compiler at once, and the optimizing one only much later.
  setFlagsFromString("--always-sparkplug");
  setFlagsFromString("--interrupt-budget=1000000");
  // On a heap this small, handing work to other threads costs more CPU than the work.
  setFlagsFromString("--no-parallel-scavenge");
}
