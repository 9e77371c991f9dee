// A record as the text of a log line.
import { isUtf8 } from "node:buffer";
import {
  contentSize,
  contentStart,
  decodeText,
  isText,
  packToJson,
  readText,
  skipValue,
  Writer,
  writeJsonString,
} from "fluentd-ts/plugin";
import type { Settings } from "./params.js";

const [SPACE, QUOTE, EQUALS, BACKSLASH] = Buffer.from(' "=\\');
const [NEEDS_QUOTES, NEEDS_ESCAPE, NOT_ASCII] = [1, 2, 4];
const TRAITS = new Uint8Array(256).fill(NOT_ASCII, 0x80);
TRAITS[SPACE] = TRAITS[EQUALS] = NEEDS_QUOTES;
TRAITS[QUOTE] = TRAITS[BACKSLASH] = NEEDS_ESCAPE;

const line = new Writer();
const converted = new Writer();

function writeText(text: string): void {
  converted.length = 0;
  converted.text(text);
  writeSpan(converted.bytes, 0, converted.length);
}

function writeSpan(bytes: Buffer, start: number, end: number): void {
  let traits = 0;
  for (let at = start; at < end; at++) traits |= TRAITS[bytes[at]];
  if (traits & NOT_ASCII && !isUtf8(bytes.subarray(start, end))) {
    writeText(decodeText(bytes, start, end).replace(/\p{Cs}/gu, "?"));
    return;
  }
  if (traits & NEEDS_QUOTES) line.byte(QUOTE);
  let from = start;
  for (let at = start; traits & NEEDS_ESCAPE && at < end; at++) {
    if (TRAITS[bytes[at]] !== NEEDS_ESCAPE) continue;
    line.copy(bytes, from, at);
    line.byte(BACKSLASH);
    from = at;
  }
  line.copy(bytes, from, end);
  if (traits & NEEDS_QUOTES) line.byte(QUOTE);
}

function writePairs(bytes: Buffer, record: number): void {
  let key = contentStart(bytes, record);
  for (let left = contentSize(bytes, record); left > 0; left--) {
    const value = skipValue(bytes, key);
    const end = skipValue(bytes, value);
    if (isText(bytes, key)) line.copy(bytes, contentStart(bytes, key), value);
    else line.text(readText(bytes, key));
    line.byte(EQUALS);
    if (isText(bytes, value)) writeSpan(bytes, contentStart(bytes, value), end);
    else writeText(readText(bytes, value));
    if (left > 1) line.byte(SPACE);
    key = end;
  }
}

/** Appends the line of the map at `record` as a JSON string. */
export function writeLine(bytes: Buffer, record: number, settings: Settings, out: Writer): void {
  line.clear();
  if (settings.drop_single_key && contentSize(bytes, record) === 1) {
    const value = skipValue(bytes, contentStart(bytes, record));
    if (isText(bytes, value)) {
      writeJsonString(bytes, contentStart(bytes, value), skipValue(bytes, value), out);
      return;
    }
    packToJson(bytes, value, line);
  } else if (settings.line_format === "json") {
    packToJson(bytes, record, line);
  } else {
    writePairs(bytes, record);
  }
  writeJsonString(line.bytes, 0, line.length, out);
}
