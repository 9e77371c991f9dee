import { describePosition, KnownError, LimitError, messageOf, type Position } from "../log/errors.js";
import { Landing } from "./compile/compiler.js";
import { RException } from "./runtime/errors.js";

/** A Ruby exception that nothing rescued. */
class RubyError extends KnownError {
  readonly code = "FLUENTD_RUBY";
}

/** What to report for anything that running Ruby threw. */
export function describeFailure(thrown: unknown): string {
  if (thrown instanceof RException) return `${thrown.message} (${thrown.type.name})`;
  if (thrown instanceof Landing) return "a jump left its block (LocalJumpError)";
  if (thrown instanceof RangeError && thrown.message.includes("call stack"))
    return "stack level too deep (SystemStackError)";
  return messageOf(thrown);
}

/** The error that fails an event. */
export function failure(thrown: unknown, doing: string, position?: Position): Error {
  const place = position ? ` at ${describePosition(position)}` : "";
  if (thrown instanceof LimitError) return Object.assign(thrown, { message: thrown.message + place });
  return new RubyError(`${doing} : error = ${describeFailure(thrown)}${place}`);
}
