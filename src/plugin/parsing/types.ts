// The conversions of the `types` parameter, which follow Ruby's to_s, to_i, to_f and split.
import { readNumber, readText } from "../../event/codec/read.js";
import { contentStart, isNumber, isText, skipValue } from "../../event/codec/scan.js";
import { encodeText } from "../../event/codec/utf8.js";
import type { Writer } from "../../event/codec/writer.js";
import { ConfigError } from "../../log/errors.js";
import { findZone } from "../../time/zone.js";
import { isDigit } from "../../time/zone-names.js";
import { isTimeType, type ZoneSettings } from "../time/params.js";
import { createTimeParser } from "../time/parser.js";
import { Splitter } from "./split.js";

/** Appends the converted form of the MessagePack value at `at`. */
export type Conversion = (bytes: Buffer, at: number, out: Writer) => void;

const DIGITS = String.raw`\d+(?:_\d+)*`;
const LEADING_INTEGER = new RegExp(String.raw`^[ \t-\r]*([-+]?)(?:0d(?=\d))?(${DIGITS})`, "i");
const LEADING_FLOAT = new RegExp(
  String.raw`^[ \t-\r]*[-+]?(?:${DIGITS}(?:\.${DIGITS})?|\.${DIGITS})(?:e[-+]?${DIGITS})?`,
  "i",
);
/** No float has more digits that matter, and the patterns above must not walk through megabytes. */
const NUMBER_LENGTH = 1024;
const SAFE_DIGITS = 15;

/** Appends the integer that a span of text begins with, or 0. */
export function packLeadingInteger(bytes: Buffer, start: number, end: number, out: Writer): void {
  let value = 0;
  let at = start;
  for (; at < end && isDigit(bytes[at]); at++) value = value * 10 + bytes[at] - 0x30;
  if (at === end && end - start <= SAFE_DIGITS) {
    out.packInteger(value);
  } else if (at - start >= NUMBER_LENGTH) {
    out.packSpan(bytes, start, at);
  } else {
    const text = bytes.toString("latin1", start, Math.min(end, start + NUMBER_LENGTH));
    const [, sign = "", digits = "0"] = LEADING_INTEGER.exec(text) ?? [];
    out.packBigInteger(BigInt(sign + digits.replaceAll("_", "")));
  }
}

const asInteger: Conversion = (bytes, at, out) => {
  if (isText(bytes, at)) {
    packLeadingInteger(bytes, contentStart(bytes, at), skipValue(bytes, at), out);
  } else if (bytes[at] === 0xca || bytes[at] === 0xcb) {
    const value = readNumber(bytes, at);
    out.packBigInteger(BigInt(Number.isFinite(value) ? Math.trunc(value) : 0));
  } else if (isNumber(bytes, at)) {
    out.copy(bytes, at, skipValue(bytes, at));
  } else {
    out.packInteger(0);
  }
};

const asFloat: Conversion = (bytes, at, out) => {
  if (isNumber(bytes, at)) out.packFloat(readNumber(bytes, at));
  else
    out.packFloat(
      Number(LEADING_FLOAT.exec(readText(bytes, at).slice(0, NUMBER_LENGTH))?.[0].replaceAll("_", "") ?? 0),
    );
};

const asString: Conversion = (bytes, at, out) => {
  if (isText(bytes, at)) out.copy(bytes, at, skipValue(bytes, at));
  else out.packString(readText(bytes, at));
};

const asBoolean: Conversion = (bytes, at, out) => out.packBoolean(/^(true|yes|1)$/i.test(readText(bytes, at)));

function asArray(separator: string): Conversion {
  const pieces = new Splitter(separator);
  return (bytes, at, out) => {
    const text = encodeText(readText(bytes, at));
    const header = out.beginArray();
    let kept = 0;
    let keptEnd = out.length;
    pieces.reset(text, 0, text.length);
    for (let count = 1; pieces.next(); count++) {
      out.packSpan(text, pieces.start, pieces.end);
      if (pieces.end === pieces.start) continue;
      kept = count;
      keptEnd = out.length;
    }
    out.length = keptEnd;
    out.setCount(header, kept);
  };
}

/** `option` is a format or a time type, perhaps after a zone and a colon. */
function asTime(option: string | undefined, settings: ZoneSettings): Conversion {
  const [, zoneName = "", rest] = /^([-+]\d\d:\d\d(?=:|$)|[^:]*)(?::(.*))?$/s.exec(option ?? "") ?? [];
  const timezone = findZone(zoneName);
  const format = timezone ? rest : option;
  const time_type = format !== undefined && isTimeType(format) ? format : undefined;
  const time = createTimeParser({ ...settings, timezone, time_type, time_format: time_type ? undefined : format });
  return (bytes, at, out) => (time.readValue(bytes, at) ? out.packTime(time.seconds, time.nanos) : out.packNil());
}

/** The conversion that a definition such as `integer`, `array:|` or `time:%F` names. */
export function conversionFor(field: string, definition: string, settings: ZoneSettings): Conversion {
  const [, type, option] = /^([^:]*)(?::(.*))?$/s.exec(definition) ?? [];
  if (type === "string") return asString;
  if (type === "integer") return asInteger;
  if (type === "float") return asFloat;
  if (type === "bool") return asBoolean;
  if (type === "array") return asArray(option ?? ",");
  if (type === "time") return asTime(option, settings);
  throw new ConfigError(
    `unknown value conversion for key '${field}': '${type}' is none of string, integer, float, bool, time and array`,
  );
}
