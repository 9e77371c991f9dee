/** Where something stands in a configuration file. */
export interface Position {
  readonly file: string;
  readonly line: number;
}

export const describePosition = ({ file, line }: Position): string => `${file}:${line}`;

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

/** The `code` of a system error, such as ENOENT. */
export const codeOf = (error: unknown): string | undefined => (error as NodeJS.ErrnoException | undefined)?.code;

/** A failure that the operator can act on. It is shown as one line, never as a stack trace. */
export abstract class KnownError extends Error {
  abstract readonly code: string;

  override get name(): string {
    return this.constructor.name;
  }
}

export class ConfigError extends KnownError {
  readonly code = "FLUENTD_CONFIG";

  constructor(
    readonly reason: string,
    readonly position?: Position,
  ) {
    super(position ? `${describePosition(position)}: ${reason}` : reason);
  }
}

/** A valid configuration cannot start here: a port is taken, a folder cannot be written. */
export class StartError extends KnownError {
  readonly code = "FLUENTD_START";
}

/** Input that is not what its format demands. */
export class ParseError extends KnownError {
  readonly code = "FLUENTD_PARSE";
}

/** Input past a configured limit; `limit` is the parameter that sets it. */
export class LimitError extends KnownError {
  readonly code = "FLUENTD_LIMIT";

  constructor(
    readonly limit: string,
    detail: string,
  ) {
    super(`${detail} (limit: ${limit})`);
  }
}

/** A buffer has no room now. The same events may be offered again later. */
export class BufferOverflowError extends KnownError {
  readonly code = "FLUENTD_BUFFER_OVERFLOW";
}

/** Thrown by `write` when no retry can help: the chunk goes to `<secondary>` or the backup folder. */
export class UnrecoverableError extends KnownError {
  readonly code = "FLUENTD_UNRECOVERABLE";
}

/** Thrown by `write` when the destination said how long to wait, as with `Retry-After`. */
export class RetryLaterError extends KnownError {
  readonly code = "FLUENTD_RETRY_LATER";

  constructor(
    message: string,
    readonly afterSeconds: number,
  ) {
    super(message);
  }
}
