// Batches live outside V8's heap, which barely fills, so V8 would let dead ones pile up until it needs a full
// collection. A young collection frees them at a fraction of that cost.
import { getHeapStatistics, setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

const BYTES_BETWEEN_LOOKS = 512 << 10;
/** V8 starts a full collection at about twice this growth. */
const YOUNG_GROWTH = 4 << 20;
/** What waited in a buffer has grown old, so only a full collection frees it. That is kept rare. */
const OLD_GROWTH = 12 << 20;
const MS_BETWEEN_FULL_COLLECTIONS = 2000;

let unseen = 0;
/** The least memory outside the heap since the last collection of each kind. */
let youngFloor = Infinity;
let oldFloor = Infinity;
let nextFullAt = 0;
let collect: ((options?: { type: "minor" }) => void) | undefined;

function loadCollector(): NonNullable<typeof collect> {
  setFlagsFromString("--expose-gc");
  return runInNewContext("gc");
}

function look(): void {
  const outside = getHeapStatistics().external_memory;
  youngFloor = Math.min(youngFloor, outside);
  oldFloor = Math.min(oldFloor, outside);
  if (outside - youngFloor < YOUNG_GROWTH) return;
  collect ??= loadCollector();
  const full = youngFloor - oldFloor >= OLD_GROWTH && performance.now() >= nextFullAt;
  if (full) collect();
  else collect({ type: "minor" });
  youngFloor = getHeapStatistics().external_memory;
  if (!full) return;
  oldFloor = youngFloor;
  nextFullAt = performance.now() + MS_BETWEEN_FULL_COLLECTIONS;
}

/** Called with the size of each batch that an input emits. */
export function noteTraffic(bytes: number): void {
  unseen += bytes;
  if (unseen < BYTES_BETWEEN_LOOKS) return;
  unseen = 0;
  setImmediate(look);
}
