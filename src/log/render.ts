// Turns messages and fields into text that is safe to show: bounded, on one line, without URL secrets.
import type { LogFields } from "./logger.js";

export const MASK = "xxxxxx";
const URL_CREDENTIALS = /(:\/\/(?:[^\s/:@]*:)?)[^\s/"]+@/g;
const URL_SECRET_PARAMETER =
  /([?&][\w.-]{0,40}(?:token|key|secret|password|passwd|signature|sig|credential)=)[^\s&"]+/gi;
const CONTROL = /[\p{Cc}\p{Cs}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;
const ESCAPES: Record<string, string> = { "\n": "\\n", "\r": "\\r", "\t": "\\t", "\x1b": "\\e" };
/** A secret is recognised by what follows it, so masking looks this far past the place of a cut. */
const MASK_LOOKAHEAD = 2048;
const MAX_DEPTH = 16;

export const maskUrls = (text: string): string =>
  text.replace(URL_CREDENTIALS, `$1${MASK}@`).replace(URL_SECRET_PARAMETER, `$1${MASK}`);

function escapeCharacter(character: string): string {
  const code = character.charCodeAt(0);
  const hex = code.toString(16).toUpperCase().padStart(4, "0");
  return ESCAPES[character] ?? (code >= 0xdc80 && code <= 0xdcff ? `\\x${hex.slice(2)}` : `\\u${hex}`);
}

export const escapeControls = (text: string): string => text.replace(CONTROL, escapeCharacter);

export function shorten(text: string, limit: number, fullLength = text.length): string {
  const masked = maskUrls(text.slice(0, limit + MASK_LOOKAHEAD));
  return fullLength > limit ? `${masked.slice(0, limit)}... (${fullLength} in all)` : masked;
}

const quote = (text: string): string => `"${escapeControls(text.replace(/["\\]/g, "\\$&"))}"`;

function inspectItems<T>(items: Iterable<T>, limit: number, inspectItem: (item: T, room: number) => string): string {
  let text = "";
  for (const item of items) {
    if (text) text += ", ";
    if (text.length >= limit) return `${text}...`;
    text += inspectItem(item, limit - text.length);
  }
  return text;
}

/** A value in the manner of Ruby's `inspect`, in about `limit` characters however large it is. */
export function inspect(value: unknown, limit: number, depth = 0): string {
  if (value === null || value === undefined) return "nil";
  if (typeof value === "string") return quote(shorten(value, limit));
  if (typeof value !== "object") return escapeControls(String(value));
  if (value instanceof Uint8Array) {
    const head = Buffer.from(value.subarray(0, limit + MASK_LOOKAHEAD)).toString();
    return quote(shorten(head, limit, value.length));
  }
  if (value instanceof Error) return `#<${value.name}: ${escapeControls(shorten(errorText(value), limit))}>`;
  if (value instanceof URL || value instanceof RegExp) return inspect(String(value), limit);
  if (value instanceof Date) return inspect(value.toJSON(), limit);
  if (depth >= MAX_DEPTH) return "...";
  const inner = (item: unknown, room: number): string => inspect(item, room, depth + 1);
  if (Array.isArray(value) || value instanceof Set) return `[${inspectItems(value, limit, inner)}]`;
  const primitive: unknown = typeof value.valueOf === "function" ? value.valueOf() : value;
  if (typeof primitive === "number") return Number.isInteger(primitive) ? `${primitive}.0` : String(primitive);
  const entries: Iterable<[unknown, unknown]> = value instanceof Map ? value : Object.entries(value);
  return `{${inspectItems(entries, limit, ([key, item], room) => `${inner(key, room)}=>${inner(item, room)}`)}}`;
}

/** Node hides the reason of a failed connection in `errors` or `cause`. */
export function errorText(error: Error): string {
  const inner: unknown = error instanceof AggregateError ? error.errors[0] : error.cause;
  if (!(inner instanceof Error) || error.message.includes(inner.message)) return error.message;
  return error.message ? `${error.message}: ${inner.message}` : inner.message;
}

/** The fields as Fluentd appends them to a message, each after a space. */
export function renderFields(fields: LogFields, limit: number): string {
  let text = "";
  for (const [key, value] of Object.entries(fields)) {
    if (value === undefined) continue;
    text +=
      key === "error" && value instanceof Error && !("error_class" in fields)
        ? ` error_class=${escapeControls(value.name)} error=${inspect(errorText(value), limit)}`
        : ` ${escapeControls(key)}=${inspect(value, limit)}`;
  }
  return text;
}
