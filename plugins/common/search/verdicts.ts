// What the answer to a bulk request means for each of its items.
import { KnownError } from "fluentd-ts/plugin";
import type { HttpResponse } from "fluentd-ts/plugin/http-client";
import { jsonOf } from "../http/json.js";
import type { Settings } from "./params.js";

interface Cause {
  readonly type?: string;
  readonly reason?: string;
  readonly caused_by?: Cause;
}

interface Result {
  readonly status?: number;
  readonly error?: Cause | string;
}

export interface Verdict {
  /** `duplicate`: a document with this id exists, as after a resend. `abort`: give up the whole chunk. */
  readonly outcome: "stored" | "duplicate" | "retry" | "rejected" | "abort";
  /** The status and the type of the error. */
  readonly kind: string;
  readonly reason: string;
}

/** The cluster will never take this document. */
export class RejectedError extends KnownError {
  readonly code = "FLUENTD_REJECTED";
}

const STORED: Verdict = { outcome: "stored", kind: "", reason: "" };
/** `errors` comes before `items`, so that the long answer to a good request need not be parsed. */
const NO_ERRORS = /^\s*\{(?:\s*"\w+"\s*:\s*\d+\s*,)*\s*"errors"\s*:\s*false\s*[,}]/;
const LONGEST_REASON = 1000;
/** Errors of the document itself whose status is not 400. */
const FINAL_TYPES = new Set(["document_missing_exception", "fail_processor_exception"]);

export const saysNoErrors = (start: Buffer): boolean => NO_ERRORS.test(start.toString("latin1", 0, 200));

function outcomeOf(action: string, status: number, type: string, reason: string, settings: Settings) {
  if (status === 409 && action === "create") return "duplicate";
  // A cluster that has run out of shards says so with a 400, though the document is sound.
  if (status === 400) return /maximum (\w+ )?shards open/.test(reason) ? "retry" : "rejected";
  if (settings.unrecoverable_error_types.includes(type)) return "abort";
  if (settings.unrecoverable_record_types.includes(type)) return "rejected";
  if (status === 413 || FINAL_TYPES.has(type)) return "rejected";
  return type !== "" || status === 429 || status >= 500 ? "retry" : "rejected";
}

function verdictOn(item: Record<string, Result | null> | null, settings: Settings): Verdict {
  const [action = "", result] = Object.entries(item ?? {})[0] ?? [];
  const { status, error } = result ?? {};
  if (typeof status !== "number") return { outcome: "retry", kind: "no status", reason: "the answer has no status" };
  if (status >= 200 && status < 300) return STORED;
  const cause: Cause = typeof error === "string" ? { reason: error } : (error ?? {});
  const { type = "" } = cause;
  const reason = [cause.reason, cause.caused_by?.reason].filter(Boolean).join(": ").slice(0, LONGEST_REASON);
  return { outcome: outcomeOf(action, status, type, reason, settings), kind: `${status} ${type}`.trim(), reason };
}

/** One verdict for each of `count` items, or undefined when all are stored. Throws for any other answer. */
export function readVerdicts(response: HttpResponse, count: number, settings: Settings): Verdict[] | undefined {
  if (saysNoErrors(response.body)) return undefined;
  const { errors, items } = jsonOf<{ errors?: boolean; items?: Record<string, Result>[] }>(response) ?? {};
  if (errors === false) return undefined;
  if (!Array.isArray(items) || items.length !== count) {
    throw new Error(`the answer does not tell what became of ${count} bulk items: ${response.describe()}`);
  }
  return items.map((item) => verdictOn(item, settings));
}
