import { type Logger as Pino, pino } from "pino";
import type { Destination } from "./destination.js";
import { codeOf, KnownError } from "./errors.js";
import { LOG_LEVELS, type LogFields, type Logger, type LogLevel } from "./logger.js";
import { escapeControls, maskUrls, renderFields, shorten } from "./render.js";
import { DuplicateFilter, RepeatLimiter } from "./repeats.js";

export interface LogSettings {
  readonly destination: Destination;
  readonly level: LogLevel;
  readonly format: "text" | "json";
  /** The present time, as lines show it. */
  now(): string;
  readonly valueLimit: number;
  readonly repeatLimit: number;
  readonly repeatWindow: number;
  readonly ignoreSameInterval?: number;
  readonly ignoreRepeatedInterval?: number;
  readonly suppressRepeatedStack: boolean;
  readonly stackLevel?: LogLevel;
}

export type LogListener = (level: LogLevel, message: string, fields: LogFields) => void;

interface Entry {
  readonly level: LogLevel;
  readonly message: string;
  readonly worker_id: number | undefined;
}

const rank = (level: LogLevel): number => LOG_LEVELS.indexOf(level);
/** A message may name every missing plugin of a file, so it gets more room than a value. */
const MESSAGE_ROOM = 8;
const MISTAKES = [TypeError, RangeError, ReferenceError];

/** A stack trace helps only with a mistake in code, not with a refused connection or bad input. */
const isMistake = (error: unknown): error is Error =>
  MISTAKES.some((kind) => error instanceof kind) && (codeOf(error) ?? "ERR_").startsWith("ERR_");

/** The daemon's own log. Loggers that were handed out follow later changes of the settings. */
export class Log {
  /** Told of each line that is written. */
  listener: LogListener | undefined;
  private settings!: LogSettings;
  private repeats!: RepeatLimiter;
  private duplicates!: DuplicateFilter;
  private lastStack = "";
  private dropped = 0;
  private readonly pino: Pino;

  constructor(settings: LogSettings) {
    this.configure(settings);
    // With no level field of pino's own, the time comes first, as in Fluentd's lines.
    const timestamp = (): string => `"time":${JSON.stringify(this.settings.now())}`;
    this.pino = pino(
      { level: "trace", base: null, formatters: { level: () => ({}) }, timestamp },
      { write: (json) => this.deliver(json) },
    );
  }

  get destination(): Destination {
    return this.settings.destination;
  }

  configure(settings: LogSettings): void {
    this.repeats?.endWindow();
    this.settings = settings;
    this.duplicates = new DuplicateFilter(settings.ignoreSameInterval, settings.ignoreRepeatedInterval);
    this.repeats = new RepeatLimiter(settings.repeatLimit, settings.repeatWindow, (level, message, suppressed) =>
      this.print(level, `suppressed repeats of a message${renderFields({ message, suppressed }, settings.valueLimit)}`),
    );
  }

  /** Lines of a logger with a `workerId` carry it, as `#0`. */
  logger(options: { workerId?: number; id?: string; level?: LogLevel } = {}): Logger {
    const header = options.id === undefined ? "" : `[${options.id}] `;
    const enabled = (level: LogLevel): boolean => rank(level) >= rank(options.level ?? this.settings.level);
    const at =
      (level: LogLevel) =>
      (message: string, fields: LogFields = {}) => {
        if (enabled(level)) this.record(level, header + message, fields, options.workerId);
      };
    return {
      trace: at("trace"),
      debug: at("debug"),
      info: at("info"),
      warn: at("warn"),
      error: at("error"),
      fatal: at("fatal"),
      enabled,
      child: ({ id = options.id, level = options.level }) => this.logger({ workerId: options.workerId, id, level }),
      write: (bytes) => this.destination.write(bytes),
    };
  }

  /** Logs text of the operator's own, such as the configuration, whole and with its line breaks. */
  document(text: string): void {
    if (rank(this.settings.level) > rank("info")) return;
    this.print("info", maskUrls(text).split("\n").map(escapeControls).join("\n"));
  }

  /** Logs the stack trace of an error, unless its message says all there is to say. */
  stack(level: LogLevel, error: unknown, workerId?: number): void {
    if (!(error instanceof Error) || error instanceof KnownError) return;
    const { stackLevel = level, suppressRepeatedStack, format } = this.settings;
    if (rank(stackLevel) < rank(this.settings.level)) return;
    const frames = (error.stack ?? "").split("\n").filter((line) => line.startsWith("    at "));
    const stack = frames.map((frame) => escapeControls(shorten(frame.trim(), this.settings.valueLimit))).join("\n");
    const shown = suppressRepeatedStack && stack === this.lastStack ? "suppressed same stacktrace" : stack;
    this.lastStack = stack;
    for (const part of format === "json" ? [shown] : shown.split("\n")) this.print(stackLevel, part, workerId);
  }

  /** Reports what is still counted as suppressed, and waits until everything is written. */
  finish(): Promise<void> {
    this.repeats.endWindow();
    return this.destination.drained();
  }

  private record(level: LogLevel, message: string, fields: LogFields, workerId: number | undefined): void {
    const { valueLimit } = this.settings;
    const head = shorten(message, valueLimit * MESSAGE_ROOM);
    if (rank(level) >= rank("warn") && !this.repeats.admits(level, head)) return;
    const line = escapeControls(head) + renderFields(fields, valueLimit);
    if (!this.duplicates.admits(line)) return;
    this.print(level, line, workerId);
    if (isMistake(fields.error)) this.stack(level, fields.error, workerId);
    this.listener?.(level, line, fields);
  }

  private print(level: LogLevel, message: string, workerId?: number): void {
    this.pino[level]({ level, message, worker_id: workerId } satisfies Entry);
  }

  private deliver(json: string): void {
    this.dropped += this.settings.destination.takeLost?.() ?? 0;
    const { dropped, settings } = this;
    if (!settings.destination.writeLine(settings.format === "json" ? json : textLine(JSON.parse(json)))) {
      this.dropped++;
    } else if (dropped > 0) {
      this.dropped = 0;
      this.print("warn", `dropped log lines that could not be written count=${dropped}`);
    }
  }
}

const textLine = ({ time, level, message, worker_id }: Entry & { time: string }): string =>
  `${time} [${level}]: ${worker_id === undefined ? "" : `#${worker_id} `}${message}\n`;
