import { setFlagsFromString } from "node:v8";

/** Set once a pipeline runs inside another program. V8's flags and its collector are then that program's. */
export const host = { embedded: false };

/** From Node 24 on, V8 reads the flags when it compiles a function, which it puts off until that is called. */
const DECIDES_AT_FIRST_CALL = Number.parseInt(process.versions.node, 10) >= 24;

/**
 * WebAssembly that `compile` compiles is not optimized, which would take many MiB. Other modules still are.
 * A `busy` module needs all its functions compiled now, or it would be optimized later after all.
 */
export function onBaselineTier<T>(compile: () => T, { busy = false } = {}): T {
  if (host.embedded) return compile();
  const eagerly = busy && DECIDES_AT_FIRST_CALL;
  setFlagsFromString("--no-wasm-tier-up");
  setFlagsFromString("--no-wasm-dynamic-tiering");
  if (eagerly) setFlagsFromString("--no-wasm-lazy-compilation");
  try {
    return compile();
  } finally {
    setFlagsFromString("--wasm-dynamic-tiering");
    if (eagerly) setFlagsFromString("--wasm-lazy-compilation");
  }
}
