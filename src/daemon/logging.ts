import { isDeepStrictEqual } from "node:util";
import { emptyElement } from "../config/element.js";
import { readSystem, type SystemSettings } from "../config/system.js";
import { type Destination, StandardOutput } from "../log/destination.js";
import { ConfigError, codeOf, KnownError, messageOf } from "../log/errors.js";
import { Log, type LogSettings } from "../log/log.js";
import { LogFile, type LogFileOptions } from "../log/log-file.js";
import type { Logger } from "../log/logger.js";
import { escapeControls, maskUrls } from "../log/render.js";
import { compileStrftime } from "../time/strftime.js";
import { resolveZone } from "../time/zone.js";
import type { DaemonOptions } from "./options.js";

export function logSettings(system: SystemSettings, destination: Destination): LogSettings {
  const { log } = system;
  const time = compileStrftime(log.time_format, resolveZone(undefined));
  return {
    destination,
    level: system.log_level,
    format: log.format,
    now() {
      const now = Date.now();
      return time.text(Math.floor(now / 1000), (now % 1000) * 1e6);
    },
    valueLimit: log.value_limit,
    repeatLimit: log.repeat_limit,
    repeatWindow: log.repeat_window,
    ignoreSameInterval: system.ignore_same_log_interval,
    ignoreRepeatedInterval: system.ignore_repeated_log_interval,
    suppressRepeatedStack: system.suppress_repeated_stacktrace,
    stackLevel: log.forced_stacktrace_level === "none" ? undefined : log.forced_stacktrace_level,
  };
}

/** Keeps the log of this process in step with `<system>` and the flags. */
export class Logging {
  readonly log: Log;
  /** For lines about the daemon as a whole. */
  readonly logger: Logger;
  private readonly standardOutput = new StandardOutput();
  private file: LogFileOptions | undefined;

  private constructor(
    private readonly options: DaemonOptions,
    private readonly follower: boolean,
    /** What holds until a configuration has been read. */
    readonly defaults: SystemSettings,
  ) {
    this.log = new Log(logSettings(defaults, this.standardOutput));
    this.logger = this.log.logger();
  }

  /** A log on standard output. A `follower` leaves the rotation of a file to its supervisor. */
  static async open(options: DaemonOptions, follower: boolean): Promise<Logging> {
    const system = await readSystem(emptyElement("ROOT", { file: "", line: 0 }), false, () => {});
    return new Logging(options, follower, { ...system, ...options.system, log: { ...system.log, ...options.log } });
  }

  get path(): string | undefined {
    return this.file?.path;
  }

  /** Changes nothing when it throws. */
  apply(system: SystemSettings): void {
    const { path, rotate_age: rotateAge, rotate_size: rotateSize } = system.log;
    const toFile = path !== undefined && path !== "-" && !this.options.dryRun;
    const file = toFile
      ? { path, rotateAge, rotateSize, follower: this.follower, dirMode: system.dir_permission }
      : undefined;
    const before = this.log.destination;
    const destination = isDeepStrictEqual(file, this.file) ? before : file ? new LogFile(file) : this.standardOutput;
    this.log.configure(logSettings(system, destination));
    this.file = file;
    if (destination !== before) before.close();
  }

  reopen(): void {
    this.log.destination
      .reopen()
      ?.catch((error) => this.logger.error("cannot reopen the log file, so the old one stays in use", { error }));
  }

  /** Logs why something failed: one line for a cause the operator can act on, a stack trace for a fault of ours. */
  failure(what: string, error: unknown): string {
    const line = `${what}: ${messageOf(error)}`;
    this.logger[this.logger.enabled("error") ? "error" : "fatal"](line);
    if (!(error instanceof KnownError) && !/^E[A-Z]+$/.test(codeOf(error) ?? "")) this.log.stack("error", error);
    return escapeControls(maskUrls(line));
  }

  /** The reason for not starting also goes to whoever started the daemon, when the log is a file. */
  refusal(error: unknown): string {
    const line = this.failure(error instanceof ConfigError ? "config error" : "cannot start", error);
    if (this.file) process.stderr.write(`${line}\n`);
    return line;
  }
}
