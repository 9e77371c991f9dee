import { decodeText } from "./codec/utf8.js";
import { Extension, floatText, type Value, WholeFloat } from "./value.js";

const ESCAPES: Record<string, string> = {
  '"': '\\"',
  "\\": "\\\\",
  "\n": "\\n",
  "\r": "\\r",
  "\t": "\\t",
  "\f": "\\f",
  "\v": "\\v",
  "\b": "\\b",
  "\x07": "\\a",
  "\x1b": "\\e",
  "#": "\\#",
};
const hex = (code: number, width: number): string => code.toString(16).toUpperCase().padStart(width, "0");

function escapeCharacter(character: string): string {
  const code = character.charCodeAt(0);
  return ESCAPES[character] ?? (code >= 0xdc80 && code <= 0xdcff ? `\\x${hex(code & 0xff, 2)}` : `\\u${hex(code, 4)}`);
}

const bytesText = (bytes: Uint8Array): string =>
  decodeText(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length), 0, bytes.length);

/** A value as Ruby's `inspect` writes it. */
export function inspectValue(value: Value): string {
  if (value === null) return "nil";
  if (typeof value === "string" || value instanceof Uint8Array) {
    return `"${valueText(value).replace(/["\\\p{Cc}\p{Cs}\u2028\u2029]|#(?=[{$@])/gu, escapeCharacter)}"`;
  }
  return valueText(value);
}

/** A value as Ruby's `to_s` writes it, which is how Fluentd turns a field into text. */
export function valueText(value: Value | undefined): string {
  if (typeof value === "string") return value;
  if (value === null || value === undefined) return "";
  if (typeof value === "number") return Number.isInteger(value) ? String(value) : floatText(value);
  if (typeof value !== "object") return String(value);
  if (value instanceof WholeFloat) return floatText(value.value);
  if (value instanceof Uint8Array) return bytesText(value);
  if (value instanceof Extension) return extensionText(value.type, value.data);
  if (Array.isArray(value)) return `[${value.map(inspectValue).join(", ")}]`;
  return `{${Array.from(value, ([key, item]) => `${inspectValue(key)}=>${inspectValue(item)}`).join(", ")}}`;
}

export const isEventTime = (type: number, data: Uint8Array): boolean => type === 0 && data.length === 8;

/** An EventTime reads as its seconds, any other extension as Base64. */
export function extensionText(type: number, data: Uint8Array): string {
  const bytes = Buffer.from(data);
  return isEventTime(type, data) ? String(bytes.readUInt32BE(0)) : bytes.toString("base64");
}
