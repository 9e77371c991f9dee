// Reads the records of a request's body straight into a builder.
import {
  type BatchBuilder,
  checkValue,
  contentStart,
  INCOMPLETE,
  isArray,
  isMap,
  jsonError,
  jsonToPack,
  nestingError,
  ParseError,
  type Parser,
  skipJsonSpace,
  skipValue,
  TOO_DEEP,
} from "fluentd-ts/plugin";

/** The parser `in_http`, whose input chooses the reader. */
export interface BodyParser extends Parser {
  /** Ends the open event. Unless it is `timed` already, it gets the time in its record. */
  finish(into: BatchBuilder, timed: boolean): void;
}

/**
 * Opens an event for each record and calls `finish` to end it. Returns how many values were passed over
 * because they are no maps. Throws ParseError or LimitError.
 */
type BodyReader = (bytes: Buffer, into: BatchBuilder, finish: () => void) => number;

const [LINE_FEED, COMMA, OPEN_LIST, CLOSE_LIST, OPEN_MAP] = Buffer.from("\n,[]{");
const BOM = Buffer.from("\ufeff");

const afterMark = (bytes: Buffer): number => (bytes.subarray(0, BOM.length).equals(BOM) ? BOM.length : 0);
const faultAt = (at: number, end: number): ParseError =>
  new ParseError(at < end ? `invalid JSON at byte ${at}` : "JSON ends too early");

function readJson(bytes: Buffer, start: number, end: number, into: BatchBuilder, finish: () => void): number {
  let at = skipJsonSpace(bytes, start, end);
  const list = at < end && bytes[at] === OPEN_LIST;
  let skipped = 0;
  if (list) at = skipJsonSpace(bytes, at + 1, end);
  for (let more = !list || bytes[at] !== CLOSE_LIST; more; ) {
    into.begin();
    const after = jsonToPack(bytes, at, end, into.out);
    if (after < 0) throw jsonError(after, 0);
    if (bytes[at] === OPEN_MAP) finish();
    else skipped++;
    at = skipJsonSpace(bytes, after, end);
    more = list && at < end && bytes[at] === COMMA;
    if (more) at = skipJsonSpace(bytes, at + 1, end);
  }
  into.cancel();
  if (list && (at >= end || bytes[at] !== CLOSE_LIST)) throw faultAt(at, end);
  if (list) at = skipJsonSpace(bytes, at + 1, end);
  if (at < end) throw faultAt(at, end);
  return skipped;
}

const json: BodyReader = (bytes, into, finish) => readJson(bytes, afterMark(bytes), bytes.length, into, finish);

const ndjson: BodyReader = (bytes, into, finish) => {
  const { length } = bytes;
  let skipped = 0;
  for (let at = skipJsonSpace(bytes, afterMark(bytes), length); at < length; ) {
    const found = bytes.indexOf(LINE_FEED, at);
    const end = found < 0 ? length : found;
    try {
      skipped += readJson(bytes, at, end, into, finish);
    } catch (error) {
      if (!(error instanceof ParseError)) throw error;
      let line = 1;
      for (let i = 0; i < at; i++) if (bytes[i] === LINE_FEED) line++;
      throw new ParseError(`line ${line}: ${error.message}`);
    }
    at = skipJsonSpace(bytes, end, length);
  }
  return skipped;
};

const msgpack: BodyReader = (bytes, into, finish) => {
  let skipped = 0;
  for (let at = 0; at < bytes.length; ) {
    const after = checkValue(bytes, at, bytes.length);
    if (after === TOO_DEEP) throw nestingError();
    if (after === INCOMPLETE) throw new ParseError("MessagePack ends too early");
    if (after < 0) throw new ParseError(`invalid MessagePack in the value at byte ${at}`);
    if (isArray(bytes, at)) at = contentStart(bytes, at);
    while (at < after) {
      const end = skipValue(bytes, at);
      if (isMap(bytes, at)) {
        into.begin();
        into.out.copy(bytes, at, end);
        finish();
      } else {
        skipped++;
      }
      at = end;
    }
  }
  return skipped;
};

/** In the order in which Fluentd looks for them. */
export const bodyReaders = { msgpack, json, ndjson };
