import { setFlagsFromString } from "node:v8";

/** Set once a pipeline runs inside another program. V8's flags and its collector are then that program's. */
export const host = { embedded: false };

/** WebAssembly that `compile` compiles is never optimized, which would take many MiB. Other modules still are. */
export function onBaselineTier<T>(compile: () => T): T {
  if (host.embedded) return compile();
  setFlagsFromString("--no-wasm-tier-up");
  setFlagsFromString("--no-wasm-dynamic-tiering");
  try {
    return compile();
  } finally {
    setFlagsFromString("--wasm-dynamic-tiering");
  }
}
