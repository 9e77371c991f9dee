// What a graph needs when a command runs it in place of the daemon.
import type { SystemSettings } from "../../../config/system.js";
import { setLimits } from "../../../daemon/process-settings.js";
import type { Logger, LogLevel } from "../../../log/logger.js";
import { escapeControls, renderFields, shorten } from "../../../log/render.js";
import type { Environment, Trial } from "../../../pipeline/environment.js";
import { Resources } from "../../../pipeline/resources.js";

const SHOWN_LENGTH = 1024;

export interface Listener {
  /** Takes what plugins log as a warning or worse. */
  warn(line: string): void;
  /** Takes what `stdout` plugins print. */
  write(bytes: Uint8Array): Promise<void>;
}

export const logLine = (message: string, fields: Record<string, unknown> = {}): string =>
  escapeControls(shorten(message, SHOWN_LENGTH)) + renderFields(fields, SHOWN_LENGTH);

function loggerFor({ warn, write }: Listener): Logger {
  const ignore = (): void => {};
  const report: Logger["warn"] = (message, fields) => warn(logLine(message, fields));
  const enabled = (level: LogLevel): boolean => ["warn", "error", "fatal"].includes(level);
  const levels = { trace: ignore, debug: ignore, info: ignore, warn: report, error: report, fatal: report };
  const log: Logger = { ...levels, enabled, write, child: () => log };
  return log;
}

interface Surroundings extends Pick<Environment, "pluginFolders" | "workerId"> {
  readonly system: SystemSettings;
  readonly listener: Listener;
  readonly trial: Trial;
}

export function environmentFor({ system, listener, ...rest }: Surroundings): Environment {
  setLimits(system);
  return {
    ...rest,
    system: { ...system, without_source: false },
    log: loggerFor(listener),
    resources: new Resources(),
  };
}
