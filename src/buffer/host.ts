import type { SystemSettings } from "../config/system.js";
import type { LogFields, Logger } from "../log/logger.js";
import type { MemoryAccount } from "./memory-budget.js";

/** What a buffer needs from the output that it belongs to. */
export interface BufferHost {
  readonly id: string;
  readonly log: Logger;
  readonly system: SystemSettings;
  readonly workerId: number;
  readonly memory: MemoryAccount;
  track<T>(what: string, work: Promise<T>, seconds?: number): Promise<T>;
  count(name: string, amount?: number): void;
  drop(count: number, reason: string, message: string, fields?: LogFields): void;
}
