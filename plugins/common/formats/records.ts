import {
  type BatchBuilder,
  contentSize,
  contentStart,
  isArray,
  isMap,
  LimitError,
  size,
  skipValue,
} from "fluentd-ts/plugin";
import type { RecordRules } from "fluentd-ts/plugin/parsing";

export const maxExpandedSize = (doc: string) => size({ default: 32 << 20, min: 1, doc });

export const expansionError = (what: string, limit: number): LimitError =>
  new LimitError("max_expanded_size", `${what} would make more than ${limit} bytes of events`);

/** Gathers what becomes of several records in one text, so that a bad one does not stop the others. */
export class Outcome {
  matched = true;
  private failure: unknown;

  fail(error: unknown): void {
    this.failure ??= error;
  }

  /** The result for `Parser.parse`: it throws the first failure. */
  result(): boolean {
    if (this.failure !== undefined) throw this.failure;
    return this.matched;
  }
}

function addRecord(bytes: Buffer, at: number, rules: RecordRules, into: BatchBuilder, outcome: Outcome): number {
  const end = skipValue(bytes, at);
  if (!isMap(bytes, at)) {
    outcome.matched = false;
    return end;
  }
  try {
    rules.begin(into);
    into.out.copy(bytes, at, end);
    rules.takeTime(into);
    rules.end(into);
  } catch (error) {
    into.cancel();
    outcome.fail(error);
  }
  return end;
}

/** Adds an event for the MessagePack map at `at`, or for each map in the array there. */
export function addRecords(bytes: Buffer, at: number, rules: RecordRules, into: BatchBuilder, outcome: Outcome): void {
  const list = isArray(bytes, at);
  let next = list ? contentStart(bytes, at) : at;
  for (let left = list ? contentSize(bytes, at) : 1; left > 0; left--) {
    next = addRecord(bytes, next, rules, into, outcome);
  }
}
