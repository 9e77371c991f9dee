// What S3's failures mean for a chunk.
import { messageOf, RetryLaterError, UnrecoverableError } from "fluentd-ts/plugin";

/** These follow from the chunk itself. All others may pass, or be mended by the operator while the chunk waits. */
const HOPELESS = ["EntityTooLarge", "KeyTooLongError", "MetadataTooLarge", "InvalidURI", "XMinioInvalidObjectName"];
/** They come with status 400. */
const PASSING = ["RequestTimeout", "OperationAborted"];

interface SdkError {
  readonly Code?: string;
  readonly Message?: string;
  readonly message?: string;
  readonly $response?: { statusCode: number; reason?: string; headers: Record<string, string | undefined> };
}

export class CredentialsError extends Error {
  override readonly name = "CredentialsError";
}

/** A request that failed. Without an answer, `status` is 0. */
export class S3Error extends Error {
  override readonly name = "S3Error";
  readonly status: number;
  readonly errorCode: string;
  readonly headers: Readonly<Record<string, string | undefined>>;

  constructor(request: string, cause: unknown) {
    const { Code, Message, message, $response: answer } = cause as SdkError;
    const said = Code ? `${Code}: ${Message ?? message}` : answer?.reason;
    const id = answer?.headers["x-amz-request-id"];
    const reason = answer ? `${answer.statusCode} ${said}${id ? ` (request ${id})` : ""}` : messageOf(cause);
    super(`${request} failed: ${reason.slice(0, 1000)}`);
    this.status = answer?.statusCode ?? 0;
    this.errorCode = Code ?? "";
    this.headers = answer?.headers ?? {};
  }
}

export const hasStatus = (error: unknown, ...statuses: number[]): boolean =>
  error instanceof S3Error && statuses.includes(error.status);

/** Whether it is an outage or throttling, not a refusal. */
export const isPassing = (error: unknown): boolean =>
  error instanceof S3Error &&
  (hasStatus(error, 0, 408, 429) || error.status >= 500 || PASSING.includes(error.errorCode));

/** The error that tells the buffer what to do. */
export function flushError(error: unknown): unknown {
  if (!(error instanceof S3Error)) return error;
  if (HOPELESS.includes(error.errorCode)) return new UnrecoverableError(error.message);
  const after = error.headers["retry-after"] ?? "";
  const seconds = /^\d+$/.test(after) ? Number(after) : (Date.parse(after) - Date.now()) / 1000;
  return seconds > 0 ? new RetryLaterError(error.message, seconds) : error;
}
