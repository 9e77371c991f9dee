import type { EventCursor } from "../../event/batch.js";
import { readValue } from "../../event/codec/read.js";
import { contentSize, contentStart, isArray, isMap, skipValue } from "../../event/codec/scan.js";
import { type Value, WholeFloat } from "../../event/value.js";
import { valueText } from "../../event/value-text.js";

export type PlainRecord = Record<string, unknown>;

/** MessagePack allows keys of any type, but an object has only strings. */
export const propertyName = (key: Value): string => (typeof key === "string" ? key : valueText(key));

let next = 0;

function readLeaf(bytes: Buffer): Value {
  const at = next;
  next = skipValue(bytes, at);
  return readValue(bytes, at);
}

function readPlain(bytes: Buffer): unknown {
  const at = next;
  const inArray = isArray(bytes, at);
  if (!inArray && !isMap(bytes, at)) {
    const value = readLeaf(bytes);
    return value instanceof WholeFloat ? value.value : value;
  }
  const count = contentSize(bytes, at);
  next = contentStart(bytes, at);
  if (inArray) return Array.from({ length: count }, () => readPlain(bytes));
  const object: PlainRecord = {};
  for (let i = 0; i < count; i++) {
    const name = propertyName(readLeaf(bytes));
    const value = readPlain(bytes);
    if (name !== "__proto__") object[name] = value;
    else Object.defineProperty(object, name, { value, enumerable: true, writable: true, configurable: true });
  }
  return object;
}

/** The record as a new object. An integer past 53 bits is a bigint, and binary data a Buffer. */
export function plainRecord(event: EventCursor): PlainRecord {
  next = event.record;
  return readPlain(event.bytes) as PlainRecord;
}
