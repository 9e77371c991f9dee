// Loads as little of undici as a pool of HTTP/1.1 connections needs.
import { createRequire } from "node:module";
import type { Pool } from "undici";
import { onBaselineTier } from "../../event/host.js";

const require = createRequire(import.meta.url);

/** The package's entry point adds fetch, WebSocket and caches, which take 9 MiB. */
export function loadPool(): typeof Pool {
  try {
    return require("undici/lib/dispatcher/pool.js");
  } catch {
    return require("undici").Pool;
  }
}

let parserCompiled = false;

/**
 * undici compiles its WebAssembly parser when it gets its first socket. Optimising that parser takes 35 MiB
 * and gains nothing on short answers, so it is compiled for the baseline tier alone.
 */
export function handOverSocket(handOver: () => void): void {
  const isFirst = !parserCompiled;
  parserCompiled = true;
  if (isFirst) onBaselineTier(handOver, { busy: true });
  else handOver();
}
