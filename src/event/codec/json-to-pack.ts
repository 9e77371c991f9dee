import { LimitError, ParseError } from "../../log/errors.js";
import { limits, NESTING_CEILING } from "../limits.js";
import type { Value } from "../value.js";
import { convertNumber, convertString, firstMarkedByte, skipWord, stringStops } from "./json-scalars.js";
import { kernel } from "./kernels.js";
import { readValue } from "./read.js";
import { INCOMPLETE, MALFORMED, TOO_DEEP } from "./scan.js";
import { mergeRepeatedKeys } from "./unique-keys.js";
import { encodeText } from "./utf8.js";
import { viewOf } from "./view.js";
import { Writer } from "./writer.js";

/** The hashes of the keys of all open objects, so that only an object with a likely repeat is read again. */
const KEPT_HASHES = 256;
const keyHashes = new Int32Array(KEPT_HASHES);
/** Four numbers for each container around the innermost. */
const openContainers = new Int32Array(4 * NESTING_CEILING);
const quickly = kernel("toPack");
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

function convertScalar(bytes: Buffer, start: number, end: number, out: Writer): number {
  const first = bytes[start];
  if (first < 0x66) return convertNumber(bytes, start, end, out);
  out.byte(first === 0x74 ? 0xc3 : first === 0x66 ? 0xc2 : 0xc0);
  return skipWord(bytes, start, end, first === 0x74 ? "true" : first === 0x66 ? "false" : "null");
}

// One loop over the tokens, with its state in locals: a call per token would cost more than the token.
function convert(bytes: Buffer, view: DataView, start: number, end: number, out: Writer, deepest: number): number {
  const { bytes: output, view: target } = out;
  const open = openContainers;
  const hashes = keyHashes;
  const lastWord = (bytes.length - 4) | 0;
  let at = start;
  let to = out.length;
  let depth = 0;
  // The innermost open container: where its header is, the byte that closes it, and its items so far.
  let header = 0;
  let closer = 0;
  let count = 0;
  // Its keys: a bit for each hash seen, where its hashes begin, and whether one came twice.
  let seen = 0;
  let firstKey = 0;
  let mayRepeat = 0;
  let keys = 0;
  let expectsKey = false;
  tokens: for (;;) {
    if (at >= end) return fail(at, end);
    const first = bytes[at];
    const token = to;
    if (first === 0x22) {
      // Most strings are short and have no escape.
      const shift = (to - at) | 0;
      const limit = Math.min(lastWord, (at + 29) | 0);
      let stop = end;
      for (let next = (at + 1) | 0; next <= limit; next = (next + 4) | 0) {
        const word = view.getInt32(next, true);
        target.setInt32((next + shift) | 0, word, true);
        const stops = stringStops(word);
        if (stops === 0) continue;
        stop = (next + firstMarkedByte(stops)) | 0;
        break;
      }
      if (stop < end && bytes[stop] === 0x22) {
        output[to] = 0xa0 | (stop - at - 1);
        to = (stop + shift) | 0;
        at = (stop + 1) | 0;
      } else {
        out.length = to;
        const after = convertString(bytes, view, at + 1, end, out);
        if (after < 0) return fail(at, end, after);
        at = after;
        to = out.length;
      }
    } else if (first <= 0x20) {
      if (!isSpace(first)) return fail(at, end);
      at++;
      continue;
    } else if (first === closer && count === 0 && expectsKey === (closer === 0x7d)) {
      // An empty container, which the loop below closes.
      count = -1;
      expectsKey = false;
    } else if (expectsKey) {
      return fail(at, end);
    } else if ((first | 0x20) === 0x7b) {
      if (depth === deepest) return fail(at, end, TOO_DEEP);
      const frame = depth++ * 4;
      open[frame] = header;
      open[frame + 1] = count;
      open[frame + 2] = seen;
      open[frame + 3] = (firstKey << 9) | (mayRepeat << 8) | closer;
      expectsKey = first === 0x7b;
      header = to;
      closer = first + 2;
      count = 0;
      seen = 0;
      mayRepeat = 0;
      firstKey = keys;
      output[to++] = expectsKey ? 0x80 : 0x90;
      at++;
      continue;
    } else {
      out.length = to;
      const after = convertScalar(bytes, at, end, out);
      if (after < 0) return fail(at, end, after);
      at = after;
      to = out.length;
    }

    if (expectsKey) {
      const size = (to - token) | 0;
      const ends = size < 4 ? target.getInt32(token, true) << (32 - 8 * size) : target.getInt32(to - 4, true) + size;
      const hash = Math.imul(ends ^ (size < 4 ? 0 : target.getInt32(token, true) << 7), 0x9e3779b1);
      const bit = 1 << (hash >>> 27);
      if ((seen & bit) !== 0) for (let i = firstKey; i < keys; i++) if (hashes[i] === hash) mayRepeat = 1;
      seen |= bit;
      if (keys < KEPT_HASHES) hashes[keys++] = hash;
      else mayRepeat = 1;
      if (at >= end || bytes[at] !== 0x3a) {
        at = skipJsonSpace(bytes, at, end);
        if (at >= end || bytes[at] !== 0x3a) return fail(at, end);
      }
      at++;
      expectsKey = false;
      continue;
    }

    // A value has ended, and with it perhaps the containers around it.
    for (count++; depth > 0; ) {
      if (at >= end) return fail(at, end);
      const next = bytes[at++];
      if (next === 0x2c) {
        expectsKey = closer === 0x7d;
        continue tokens;
      }
      if (next !== closer) {
        if (isSpace(next)) continue;
        return fail(at - 1, end);
      }
      if (count < 16 && mayRepeat === 0) {
        output[header] |= count;
      } else {
        out.length = to;
        out.setCount(header, count);
        if (mayRepeat) mergeRepeatedKeys(out, header);
        to = out.length;
      }
      const frame = --depth * 4;
      const flags = open[frame + 3];
      keys = firstKey;
      header = open[frame];
      count = open[frame + 1] + 1;
      seen = open[frame + 2];
      closer = flags & 0xff;
      mayRepeat = (flags >> 8) & 1;
      firstKey = flags >> 9;
    }
    out.length = to;
    return at;
  }
}

/**
 * Appends the first JSON value in the span to `out` as MessagePack. Returns the offset just past it, or
 * INCOMPLETE, MALFORMED or TOO_DEEP with `out` as it was; `jsonError` then says why.
 */
export function jsonToPack(bytes: Buffer, start: number, end: number, out: Writer): number {
  const quick = quickly(bytes, start, end, out);
  return quick >= 0 ? quick : anyJsonToPack(bytes, start, end, out);
}

/** The same for any input, where the kernel takes only the common forms. */
export function anyJsonToPack(bytes: Buffer, start: number, end: number, out: Writer): number {
  const before = out.length;
  // The writer must not grow meanwhile. Four bytes of a short float become nine, and merging keys needs a copy.
  out.reserve(5 * (end - start) + 64);
  const depth = Math.min(limits.nestingDepth, NESTING_CEILING);
  const after = convert(bytes, viewOf(bytes), start, end, out, depth);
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
