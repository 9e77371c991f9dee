// What must hold of the byte codecs for any input. Shared by the property tests and the long mutation run.
import assert from "node:assert/strict";
import { isUtf8 } from "node:buffer";
import { Decoder, ExtensionCodec } from "@msgpack/msgpack";

const anyExtension = Object.assign(new ExtensionCodec(), { decode: (data, type) => ({ type, data }) });

/** The library's reading of the first value; it throws when there is none. */
function libraryReads(bytes) {
  // It allocates the length that an array declares, and no array has more items than there are bytes.
  const maxArrayLength = bytes.length;
  const decoder = new Decoder({ extensionCodec: anyExtension, mapKeyConverter: String, maxArrayLength });
  const { done, value } = decoder.decodeMulti(bytes).next();
  if (done) throw new RangeError("no value");
  return value;
}

/** What we accept beyond JSON: raw control characters, unknown escapes, NaN and infinities. */
const isLenient = (text) => /\p{Cc}|\\[^"\\/bfnrtu]|NaN|Infinity/u.test(text);

/** JSON.parse's result, where it is known to differ: lone surrogates, signed zero, numbers past 64 bits. */
function comparable(value) {
  if (typeof value === "string") return /^-?\d{19,}$/.test(value) ? Number(value) : value.toWellFormed();
  if (typeof value === "number") return value + 0;
  if (Array.isArray(value)) return value.map(comparable);
  if (value === null || typeof value !== "object") return value;
  return new Map(Object.entries(value).map(([key, item]) => [key.toWellFormed(), comparable(item)]));
}

export function checkJson({ Writer, jsonToPack, packToJson, scanValue, skipJsonSpace }, bytes) {
  const packed = new Writer();
  // The bytes after the end must not be looked at.
  const end = jsonToPack(Buffer.concat([bytes, Buffer.from('1"}]')]), 0, bytes.length, packed);
  const accepted = end >= 0 && skipJsonSpace(bytes, end, bytes.length) === bytes.length;
  const text = bytes.toString();
  let expected;
  try {
    expected = JSON.parse(text);
  } catch {
    assert.ok(!accepted || isLenient(text), `accepted ${text}`);
  }
  if (end < 0) assert.equal(packed.length, 0);
  else assert.equal(scanValue(packed.bytes, 0, packed.length), packed.length);
  if (expected === undefined) return;
  assert.ok(accepted, `refused ${text}`);
  const printed = new Writer();
  packToJson(packed.bytes, 0, printed);
  const actual = JSON.parse(printed.take().toString());
  if (isUtf8(bytes) && !/\de\+?\d{3}|\d{300}/i.test(text)) assert.deepEqual(comparable(actual), comparable(expected));
}

export function checkPack({ Writer, checkValue, packToJson, readValue, scanValue, TOO_DEEP }, bytes) {
  const end = checkValue(bytes, 0, bytes.length);
  if (end === TOO_DEEP) return;
  if (end < 0) {
    assert.throws(() => libraryReads(bytes));
    return;
  }
  const whole = bytes.subarray(0, end);
  if (!whole.includes("__proto__")) libraryReads(whole);
  assert.ok(scanValue(bytes, 0, end - 1) < 0);
  const out = new Writer();
  assert.equal(packToJson(whole, 0, out), end);
  const json = out.take();
  assert.ok(isUtf8(json));
  JSON.parse(json.toString());
  const value = readValue(whole, 0);
  out.pack(value);
  assert.deepEqual(readValue(out.take(), 0), value);
}

/** Whatever a kernel converts, it converts as the complete converter does. Returns whether it took the input. */
export function checkKernel({ Writer, kernel, anyJsonToPack, anyPackToJson, checkValue }, direction, bytes) {
  const [quick, complete] = [new Writer(), new Writer()];
  const end = kernel(direction)(bytes, 0, bytes.length, quick);
  if (end < 0) {
    assert.equal(quick.length, 0);
    return false;
  }
  if (direction === "toJson") assert.equal(checkValue(bytes, 0, bytes.length), end);
  const expected =
    direction === "toJson" ? anyPackToJson(bytes, 0, complete) : anyJsonToPack(bytes, 0, bytes.length, complete);
  assert.deepEqual([end, quick.take().toString("hex")], [expected, complete.take().toString("hex")]);
  return true;
}
