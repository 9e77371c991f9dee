import { totalmem } from "node:os";
import type { SystemSettings } from "../config/system.js";

export interface MemoryUser {
  readonly memoryUsed: number;
}

/** What a memory buffer needs to keep a working destination busy. More is for outages. */
export const WORKING_SIZE = 12 << 20;

/** The memory buffers of this process. */
export const memoryUsers = new Set<MemoryUser>();

const available = Math.min(process.constrainedMemory() || Infinity, totalmem());

export const memoryLimit = (system: SystemSettings): number =>
  system.memory_buffer_limit ?? Math.floor(available / 4 / system.workers);

/**
 * `tight` asks a buffer to flush early, `full` to take no more. A quarter of the limit is set aside in
 * equal shares, so that a dead output cannot starve the others.
 */
export function memoryPressure(user: MemoryUser, limit: number): "none" | "tight" | "full" {
  if (user.memoryUsed < limit / 4 / memoryUsers.size) return "none";
  let total = 0;
  for (const other of memoryUsers) total += other.memoryUsed;
  return total >= limit * 0.75 ? "full" : total >= limit * 0.4 ? "tight" : "none";
}
