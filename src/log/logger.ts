export const LOG_LEVELS = ["trace", "debug", "info", "warn", "error", "fatal"] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

/** Rendered after the message as `key=value`. An `error` field becomes `error_class=... error="..."`. */
export type LogFields = Record<string, unknown>;

/** Keep the message constant and put what varies in the fields: repeats are rate-limited by message. */
export type Logger = Record<LogLevel, (message: string, fields?: LogFields) => void> & {
  enabled(level: LogLevel): boolean;
  /** A logger whose lines carry `[id]` and that may have a level of its own. */
  child(options: { id?: string; level?: LogLevel }): Logger;
  /** Writes bytes as they are to where the log goes. Resolves once the system has them. */
  write(bytes: Uint8Array): Promise<void>;
};
