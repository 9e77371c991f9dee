// Reads fluent-cat's input as MessagePack maps.
import { jsonError, jsonToPack, nestingError, skipJsonSpace } from "../../event/codec/json-to-pack.js";
import {
  checkValue,
  contentSize,
  contentStart,
  INCOMPLETE,
  isArray,
  isMap,
  skipValue,
  TOO_DEEP,
} from "../../event/codec/scan.js";
import { Writer } from "../../event/codec/writer.js";
import { messageOf, ParseError } from "../../log/errors.js";

export type TakeRecord = (bytes: Buffer, start: number, end: number) => void;

/** Takes the whole records at the start of `bytes` and returns where they end. `last` says that no more follows. */
export type RecordReader = (bytes: Buffer, last: boolean, take: TakeRecord) => number;

function lineReader(convert: (line: Buffer, out: Writer) => void): RecordReader {
  const out = new Writer();
  let number = 0;
  return (bytes, last, take) => {
    for (let at = 0; at < bytes.length; ) {
      const newline = bytes.indexOf(0x0a, at);
      if (newline < 0 && !last) return at;
      const end = newline < 0 ? bytes.length : newline;
      number++;
      out.clear();
      try {
        convert(bytes.subarray(at, end > at && bytes[end - 1] === 0x0d ? end - 1 : end), out);
      } catch (error) {
        throw new ParseError(`line ${number}: ${messageOf(error)}`);
      }
      if (out.length > 0) take(out.bytes, 0, out.length);
      at = end + 1;
    }
    return bytes.length;
  };
}

function convertJson(line: Buffer, out: Writer): void {
  if (skipJsonSpace(line, 0, line.length) === line.length) return;
  const after = jsonToPack(line, 0, line.length, out);
  if (after < 0) throw jsonError(after, 0);
  if (skipJsonSpace(line, after, line.length) < line.length) throw new ParseError(`invalid JSON at byte ${after}`);
  if (!isMap(out.bytes, 0)) throw new ParseError("Input must be a map");
}

/** Takes maps, and the `[time, record]` entries that secondary_file saves. */
const readMessagePack: RecordReader = (bytes, last, take) => {
  for (let at = 0; at < bytes.length; ) {
    const end = checkValue(bytes, at, bytes.length);
    if (end === INCOMPLETE && !last) return at;
    if (end === TOO_DEEP) throw nestingError();
    if (end < 0) throw new ParseError(end === INCOMPLETE ? "the input ends within a record" : "invalid MessagePack");
    const isEntry = isArray(bytes, at) && contentSize(bytes, at) === 2;
    const record = isEntry ? skipValue(bytes, contentStart(bytes, at)) : at;
    if (!isMap(bytes, record)) throw new ParseError("Input must be a map");
    take(bytes, record, end);
    at = end;
  }
  return bytes.length;
};

export function recordReader(format: string, messageKey: string): RecordReader {
  if (format === "json") return lineReader(convertJson);
  if (format === "msgpack") return readMessagePack;
  if (format !== "none") throw new Error(`Unknown format '${format}'`);
  return lineReader((line, out) => {
    out.packMapHeader(1);
    out.packString(messageKey);
    out.packSpan(line, 0, line.length);
  });
}
