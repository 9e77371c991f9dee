import type { SystemSettings } from "../config/system.js";
import { logSettings } from "../daemon/logging.js";
import type { Destination } from "../log/destination.js";
import { Log } from "../log/log.js";
import type { LogLevel } from "../log/logger.js";

export interface LogLine {
  readonly level: LogLevel;
  /** The text as the daemon would log it, with its fields, and with secrets masked. */
  readonly message: string;
}

export type LogHook = (line: LogLine) => void;

const QUIET_LEVELS: readonly LogLevel[] = ["trace", "debug", "info"];

const reportProblems: LogHook = ({ level, message }) => {
  if (!QUIET_LEVELS.includes(level)) console.error(`fluentd-ts [${level}]: ${message}`);
};

/** A log whose lines go to `hook`. What `@type stdout` prints is no line of the log, and goes to standard output. */
export function hookedLog(system: SystemSettings, hook = reportProblems): Log {
  const destination: Destination = {
    writeLine(json) {
      const { level, message } = JSON.parse(json);
      try {
        hook({ level, message });
        return true;
      } catch {
        return false;
      }
    },
    write: (bytes) =>
      new Promise((resolve, reject) => process.stdout.write(bytes, (error) => (error ? reject(error) : resolve()))),
    reopen() {},
    async drained() {},
    close() {},
  };
  return new Log({ ...logSettings(system, destination), format: "json" });
}
