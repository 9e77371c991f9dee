import { LimitError, messageOf } from "../../log/errors.js";
import { type HttpAnswer, HttpError } from "./exchange.js";

/** The answer to a request whose handler has thrown `error`. */
export function answerTo(error: unknown): HttpAnswer {
  const { STATUS_CODES } = process.getBuiltinModule("node:http");
  const { status, headers }: HttpAnswer =
    error instanceof HttpError ? error : { status: error instanceof LimitError ? 413 : 500 };
  return { status, headers, body: `${status} ${STATUS_CODES[String(status)]}\n${messageOf(error)}\n` };
}
