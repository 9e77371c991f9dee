// Turns MessagePack that is known to be whole into values.
import { Extension, type Fields, floatValue, integerValue, type Value } from "../value.js";
import { valueText } from "../value-text.js";
import { contentSize, contentStart, isArray, isMap, isNumber, isText, skipValue } from "./scan.js";
import { decodeText } from "./utf8.js";
import { viewOf } from "./view.js";

let next = 0;

/** Any integer or float as a number; past 53 bits it is rounded. */
export function readNumber(bytes: Buffer, at: number): number {
  const type = bytes[at];
  if (type < 0x80) return type;
  if (type >= 0xe0) return type - 0x100;
  const view = viewOf(bytes);
  switch (type) {
    case 0xca:
      return view.getFloat32(at + 1);
    case 0xcb:
      return view.getFloat64(at + 1);
    case 0xcc:
      return bytes[at + 1];
    case 0xcd:
      return view.getUint16(at + 1);
    case 0xce:
      return view.getUint32(at + 1);
    case 0xcf:
      return view.getUint32(at + 1) * 0x100000000 + view.getUint32(at + 5);
    case 0xd0:
      return view.getInt8(at + 1);
    case 0xd1:
      return view.getInt16(at + 1);
    case 0xd2:
      return view.getInt32(at + 1);
    default:
      return view.getInt32(at + 1) * 0x100000000 + view.getUint32(at + 5);
  }
}

export function readValue(bytes: Buffer, at: number): Value {
  const inArray = isArray(bytes, at);
  if (!inArray && !isMap(bytes, at)) {
    next = skipValue(bytes, at);
    return readScalar(bytes, at, next);
  }
  const count = contentSize(bytes, at);
  next = contentStart(bytes, at);
  if (inArray) {
    const items: Value[] = [];
    for (let i = 0; i < count; i++) items.push(readValue(bytes, next));
    return items;
  }
  const fields: Fields = new Map();
  for (let i = 0; i < count; i++) fields.set(readValue(bytes, next), readValue(bytes, next));
  return fields;
}

function readScalar(bytes: Buffer, at: number, end: number): Value {
  const type = bytes[at];
  if (type >= 0xc4 && type <= 0xc6) return Buffer.from(bytes.subarray(contentStart(bytes, at), end));
  if (isText(bytes, at)) return decodeText(bytes, contentStart(bytes, at), end);
  if (type === 0xca || type === 0xcb) return floatValue(readNumber(bytes, at));
  if (type === 0xcf) return integerValue(bytes.readBigUInt64BE(at + 1));
  if (type === 0xd3) return integerValue(bytes.readBigInt64BE(at + 1));
  if (isNumber(bytes, at)) return readNumber(bytes, at);
  if (type <= 0xc3) return type === 0xc0 ? null : type === 0xc3;
  const typeAt = contentStart(bytes, at);
  return new Extension(bytes.readInt8(typeAt), Buffer.from(bytes.subarray(typeAt + 1, end)));
}

/** The value at `at` as Ruby's `to_s` writes it. A missing field (-1) reads as the empty string. */
export function readText(bytes: Buffer, at: number): string {
  if (at < 0) return "";
  if (isText(bytes, at)) return decodeText(bytes, contentStart(bytes, at), skipValue(bytes, at));
  return valueText(readValue(bytes, at));
}
