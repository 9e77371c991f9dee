import { LimitError, ParseError } from "../../log/errors.js";
import { limits, NESTING_CEILING } from "../limits.js";
import type { Value } from "../value.js";
import { convertNumber, convertString, skipWord } from "./json-scalars.js";
import { readValue } from "./read.js";
import { INCOMPLETE, MALFORMED, TOO_DEEP } from "./scan.js";
import { keyHash, mergeRepeatedKeys } from "./unique-keys.js";
import { encodeText } from "./utf8.js";
import { viewOf } from "./view.js";
import { Writer } from "./writer.js";

/** The hashes of the keys of all open objects, so that only an object with a likely repeat is read again. */
const keyHashes = new Int32Array(256);
let failedAt = 0;

const isSpace = (byte: number): boolean => byte === 0x20 || byte === 0x0a || byte === 0x0d || byte === 0x09;

export function skipJsonSpace(bytes: Buffer, start: number, end: number): number {
  let at = start;
  while (at < end && bytes[at] <= 0x20 && isSpace(bytes[at])) at++;
  return at;
}

function fail(at: number, end: number, failure: number = at < end ? MALFORMED : INCOMPLETE): number {
  failedAt = at;
  return failure;
}

function convertValue(
  bytes: Buffer,
  view: DataView,
  start: number,
  end: number,
  out: Writer,
  depth: number,
  keys: number,
): number {
  if (start >= end) return fail(start, end);
  const first = bytes[start];
  let after: number;
  if (first === 0x22) {
    after = convertString(bytes, view, start + 1, end, out);
  } else if (first === 0x7b || first === 0x5b) {
    if (depth === 0) return fail(start, end, TOO_DEEP);
    return first === 0x7b
      ? convertObject(bytes, view, start + 1, end, out, depth - 1, keys)
      : convertArray(bytes, view, start + 1, end, out, depth - 1, keys);
  } else if (first < 0x66) {
    after = convertNumber(bytes, start, end, out);
  } else {
    after = skipWord(bytes, start, end, first === 0x74 ? "true" : first === 0x66 ? "false" : "null");
    out.byte(first === 0x74 ? 0xc3 : first === 0x66 ? 0xc2 : 0xc0);
  }
  return after < 0 ? fail(start, end, after) : after;
}

function convertArray(
  bytes: Buffer,
  view: DataView,
  start: number,
  end: number,
  out: Writer,
  depth: number,
  keys: number,
): number {
  const header = out.beginArray();
  let at = skipJsonSpace(bytes, start, end);
  if (at < end && bytes[at] === 0x5d) return at + 1;
  for (let count = 1; ; count++) {
    at = convertValue(bytes, view, at, end, out, depth, keys);
    if (at < 0) return at;
    at = skipJsonSpace(bytes, at, end);
    if (at >= end || (bytes[at] !== 0x2c && bytes[at] !== 0x5d)) return fail(at, end);
    if (bytes[at] === 0x5d) {
      out.setCount(header, count);
      return at + 1;
    }
    at = skipJsonSpace(bytes, at + 1, end);
  }
}

function convertObject(
  bytes: Buffer,
  view: DataView,
  start: number,
  end: number,
  out: Writer,
  depth: number,
  firstKey: number,
): number {
  const header = out.beginMap();
  let at = skipJsonSpace(bytes, start, end);
  if (at < end && bytes[at] === 0x7d) return at + 1;
  let keys = firstKey;
  let seen = 0;
  let mayRepeat = false;
  for (let count = 1; ; count++) {
    if (at >= end || bytes[at] !== 0x22) return fail(at, end);
    const key = out.length;
    const afterKey = convertString(bytes, view, at + 1, end, out);
    if (afterKey < 0) return fail(at, end, afterKey);
    if (keys === keyHashes.length) {
      mayRepeat = true;
    } else {
      const hash = keyHash(out, key, out.length);
      const bit = 1 << (hash >>> 27);
      if (seen & bit) for (let i = firstKey; i < keys; i++) if (keyHashes[i] === hash) mayRepeat = true;
      seen |= bit;
      keyHashes[keys++] = hash;
    }
    at = skipJsonSpace(bytes, afterKey, end);
    if (at >= end || bytes[at] !== 0x3a) return fail(at, end);
    at = convertValue(bytes, view, skipJsonSpace(bytes, at + 1, end), end, out, depth, keys);
    if (at < 0) return at;
    at = skipJsonSpace(bytes, at, end);
    if (at >= end || (bytes[at] !== 0x2c && bytes[at] !== 0x7d)) return fail(at, end);
    if (bytes[at] === 0x7d) {
      out.setCount(header, count);
      if (mayRepeat) mergeRepeatedKeys(out, header);
      return at + 1;
    }
    at = skipJsonSpace(bytes, at + 1, end);
  }
}

/**
 * Appends the first JSON value in the span to `out` as MessagePack. Returns the offset just past it, or
 * INCOMPLETE, MALFORMED or TOO_DEEP with `out` as it was; `jsonError` then says why.
 */
export function jsonToPack(bytes: Buffer, start: number, end: number, out: Writer): number {
  const before = out.length;
  // The worst case is a list of short floats: four bytes become nine.
  out.reserve(3 * (end - start) + 16);
  const depth = Math.min(limits.nestingDepth, NESTING_CEILING);
  const after = convertValue(bytes, viewOf(bytes), skipJsonSpace(bytes, start, end), end, out, depth, 0);
  if (after < 0) out.length = before;
  return after;
}

/** The error for the failure that `jsonToPack` just returned for input that began at `start`. */
export function jsonError(failure: number, start: number): ParseError | LimitError {
  if (failure === TOO_DEEP) return nestingError();
  if (failure === INCOMPLETE) return new ParseError("JSON ends too early");
  return new ParseError(`invalid JSON at byte ${failedAt - start}`);
}

export const nestingError = (): LimitError =>
  new LimitError("max_nesting_depth", `a value nests deeper than ${limits.nestingDepth} levels`);

const scratch = new Writer();

/** JSON text as a value, with the fidelity of `Value`. Throws ParseError or LimitError. */
export function parseJson(text: string | Buffer): Value {
  const bytes = typeof text === "string" ? encodeText(text) : text;
  scratch.clear();
  const after = jsonToPack(bytes, 0, bytes.length, scratch);
  if (after < 0) throw jsonError(after, 0);
  const rest = skipJsonSpace(bytes, after, bytes.length);
  if (rest < bytes.length) throw new ParseError(`invalid JSON at byte ${rest}`);
  return readValue(scratch.bytes, 0);
}
