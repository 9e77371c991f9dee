import type { SystemSettings } from "../config/system.js";
import type { LogFields, Logger } from "../log/logger.js";

/** What a buffer needs from the output that it belongs to. */
export interface BufferHost {
  readonly id: string;
  readonly log: Logger;
  readonly system: SystemSettings;
  readonly workerId: number;
  count(name: string, amount?: number): void;
  drop(count: number, reason: string, message: string, fields?: LogFields): void;
}
