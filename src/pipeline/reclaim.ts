// Batches live outside V8's heap, which barely fills, so V8 would let dead ones pile up until it needs a full
// collection. A young collection frees them at a fraction of that cost.
import { getHeapStatistics, setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { host } from "../event/host.js";

const BYTES_BETWEEN_LOOKS = 512 << 10;
const YOUNG_GROWTH = 4 << 20;
/** What waited in a buffer has grown old, so only a full collection frees it. That is kept rare. */
const OLD_GROWTH = 12 << 20;
/** V8 counts growth outside the heap towards its next full collection, and would allow a small heap only 8 MiB. */
const HEADROOM = 24 << 20;
const MS_BETWEEN_FULL_COLLECTIONS = 2000;

let unseen = 0;
/** The least memory outside the heap since the last collection of each kind. */
let youngFloor = Infinity;
let oldFloor = Infinity;
let nextFullAt = 0;
let growingPercent = 0;
let collect: ((options?: { type: "minor" }) => void) | undefined;

function loadCollector(): NonNullable<typeof collect> {
  // glibc keeps twice as much free memory as the largest block it was given back. With less, what each collection
  // frees would return to the kernel, and be faulted in again by the next batches.
  Buffer.allocUnsafeSlow(2 * YOUNG_GROWTH);
  setFlagsFromString("--expose-gc");
  return runInNewContext("gc");
}

function keepHeadroom(heapSize: number): void {
  const percent = Math.max(1, Math.round((2 * HEADROOM) / heapSize)) * 50;
  if (percent !== growingPercent) setFlagsFromString(`--heap-growing-percent=${percent}`);
  growingPercent = percent;
}

function look(limit: number): void {
  const { external_memory: outside, used_heap_size } = getHeapStatistics();
  keepHeadroom(used_heap_size);
  youngFloor = Math.min(youngFloor, outside);
  oldFloor = Math.min(oldFloor, outside);
  if (outside - youngFloor < YOUNG_GROWTH) return;
  collect ??= loadCollector();
  const grown = youngFloor - oldFloor;
  // In a small container, large messages would leave too much garbage between two of those.
  const full = grown >= OLD_GROWTH && (performance.now() >= nextFullAt || grown >= limit / 2);
  if (full) collect();
  else collect({ type: "minor" });
  youngFloor = getHeapStatistics().external_memory;
  if (!full) return;
  oldFloor = youngFloor;
  nextFullAt = performance.now() + MS_BETWEEN_FULL_COLLECTIONS;
}

/** Called with the size of each batch that an input emits or of what a plugin takes in, and with `memory_buffer_limit`. */
export function noteTraffic(bytes: number, limit: number): void {
  unseen += bytes;
  if (unseen < BYTES_BETWEEN_LOOKS) return;
  unseen = 0;
  if (!host.embedded) setImmediate(look, limit);
}
