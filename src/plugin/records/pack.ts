import type { EventCursor } from "../../event/batch.js";
import { nestingError } from "../../event/codec/json-to-pack.js";
import { readNumber } from "../../event/codec/read.js";
import { contentSize, contentStart, isArray, isMap, skipValue } from "../../event/codec/scan.js";
import type { Writer } from "../../event/codec/writer.js";
import { limits } from "../../event/limits.js";
import { type Encodable, Extension, type Fields, type Value, WholeFloat } from "../../event/value.js";
import { type PlainRecord, propertyName } from "./plain.js";

const isString = (type: number): boolean => (type & 0xe0) === 0xa0 || (type >= 0xd9 && type <= 0xdb);
const isFloat = (type: number): boolean => type === 0xca || type === 0xcb;
const isDigit = (code: number): boolean => code >= 0x30 && code <= 0x39;

/** The offset past a value, or -1 if a plain object would alter it: `1.0`, or a key that is or may be a number. */
function skipOrdinary(bytes: Buffer, start: number): number {
  const inMap = isMap(bytes, start);
  if (!inMap && !isArray(bytes, start))
    return isFloat(bytes[start]) && Number.isInteger(readNumber(bytes, start)) ? -1 : skipValue(bytes, start);
  let at = contentStart(bytes, start);
  for (let left = contentSize(bytes, start); left > 0 && at >= 0; left--) {
    if (inMap && (!isString(bytes[at]) || isDigit(bytes[contentStart(bytes, at)]))) return -1;
    at = skipOrdinary(bytes, inMap ? skipValue(bytes, at) : at);
  }
  return at;
}

type Entry = [key: unknown, value: unknown, original?: Value];

/** The object's entries with the keys and values that they had. An object lists keys such as "404" first. */
function entriesLike(object: PlainRecord, original: Fields): Entry[] {
  const keys = new Map(Array.from(original.keys(), (key) => [propertyName(key), key]));
  const entryOf = (name: string): Entry => {
    const key = keys.has(name) ? (keys.get(name) as Value) : name;
    return [key, object[name], original.get(key)];
  };
  const names = Object.keys(object);
  const reordered = isDigit(names[0]?.charCodeAt(0));
  if (!reordered && keys.size === original.size) return names.map(entryOf);
  const kept: Entry[] = [];
  for (const [key, value] of original) {
    const name = propertyName(key);
    // Of two keys such as 1 and "1", the object showed only the last.
    if (Object.hasOwn(object, name)) kept.push(Object.is(keys.get(name), key) ? entryOf(name) : [key, value]);
  }
  return [...kept, ...names.filter((name) => !keys.has(name)).map(entryOf)];
}

function entriesOf(value: object, original: Value | undefined): Iterable<Entry> {
  if (value instanceof Map) return value;
  if (value instanceof Error)
    return Object.entries({ ...value, name: value.name, message: value.message, stack: value.stack });
  return original instanceof Map ? entriesLike(value as PlainRecord, original) : Object.entries(value);
}

const isLeaf = (value: unknown): boolean =>
  typeof value !== "object" ||
  value === null ||
  value instanceof Uint8Array ||
  value instanceof WholeFloat ||
  value instanceof Extension;

function pack(given: unknown, out: Writer, original: Value | undefined, depth: number): void {
  const { toJSON } = (isLeaf(given) ? {} : given) as { toJSON?: unknown };
  const value: unknown = typeof toJSON === "function" ? toJSON.call(given) : given;
  if (typeof value === "function" || typeof value === "symbol" || value instanceof Promise) {
    throw new TypeError(`a record cannot hold a ${value instanceof Promise ? "promise" : typeof value}`);
  }
  if (isLeaf(value)) {
    out.pack(original instanceof WholeFloat && Object.is(value, original.value) ? original : (value as Encodable));
    return;
  }
  if (depth >= limits.nestingDepth) throw nestingError();
  let count = 0;
  if (Array.isArray(value) || value instanceof Set) {
    const header = out.beginArray();
    for (const item of value) {
      pack(item, out, Array.isArray(original) ? original[count] : undefined, depth + 1);
      count++;
    }
    out.setCount(header, count);
    return;
  }
  // It has no entries, so what it would yield would be lost unnoticed.
  if (typeof (value as Partial<Iterator<unknown>>).next === "function") {
    throw new TypeError("a record cannot be or hold a generator or an iterator; use an array");
  }
  const header = out.beginMap();
  for (const [key, item, before] of entriesOf(value as object, original)) {
    if (item === undefined) continue;
    pack(key, out, undefined, depth + 1);
    pack(item, out, before, depth + 1);
    count++;
  }
  out.setCount(header, count);
}

/**
 * Writes an object as a record. As in JSON, `toJSON` is used and undefined fields are left out. Given the event
 * that the object came from, unchanged fields keep what an object cannot hold: `1.0`, and the place of "404".
 */
export function packRecord(record: object, out: Writer, from?: EventCursor): void {
  const start = out.length;
  pack(record, out, from && skipOrdinary(from.bytes, from.record) < 0 ? from.fields() : undefined, 0);
  if (!isMap(out.bytes, start)) throw new TypeError("a record must be an object");
}
