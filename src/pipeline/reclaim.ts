// Batches live outside V8's heap, which barely fills, so V8 would let 64 MiB of dead ones pile up and then
// run a full collection. A young collection frees them at a fraction of that cost.
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

const BYTES_BETWEEN_COLLECTIONS = 3 << 20;

let uncollected = 0;
let collect: ((options: { type: "minor" }) => void) | undefined;

function collectYoung(): void {
  if (!collect) {
    setFlagsFromString("--expose-gc");
    collect = runInNewContext("gc");
  }
  collect?.({ type: "minor" });
}

/** Called with the size of each batch that an input emits. */
export function noteTraffic(bytes: number): void {
  uncollected += bytes;
  if (uncollected < BYTES_BETWEEN_COLLECTIONS) return;
  uncollected = 0;
  setImmediate(collectYoung);
}
