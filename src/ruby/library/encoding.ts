// Encoding, and the String methods that deal in bytes and encodings.
import { createRequire } from "node:module";
import type iconv from "iconv-lite";
import { decodeText } from "../../event/codec/utf8.js";
import {
  asIndex,
  asString,
  asText,
  countedSpan,
  isAbsent,
  option,
  positional,
  rangeSpan,
} from "../runtime/arguments.js";
import { reserve } from "../runtime/budget.js";
import { ObjectClass, RClass, StringClass, type Val } from "../runtime/classes.js";
import { mutating, toS } from "../runtime/dispatch.js";
import { ArgumentError, EncodingError, IndexError, raise } from "../runtime/errors.js";
import { BINARY, RData, type RProc, RRange, RString, str, truthy, UTF8 } from "../runtime/values.js";

const ASCII = "US-ASCII";
const EncodingClass = new RClass("Encoding", ObjectClass);
const UndefinedConversion = new RClass("Encoding::UndefinedConversionError", EncodingError);
const InvalidBytes = new RClass("Encoding::InvalidByteSequenceError", EncodingError);
new RClass("Encoding::CompatibilityError", EncodingError);

const numbered = (prefix: string, numbers: number[]): string[] => numbers.map((number) => prefix + number);
/** Each entry is a name and its aliases. */
const NAMES = [
  "UTF-8 CP65001",
  "ASCII-8BIT BINARY",
  "US-ASCII ASCII",
  "UTF-16LE",
  "UTF-16BE",
  "UTF-16",
  "UTF-32LE",
  "UTF-32BE",
  "Shift_JIS",
  "Windows-31J CP932 SJIS",
  "EUC-JP eucJP",
  "EUC-KR eucKR",
  "CP949",
  "GBK CP936",
  "GB2312 EUC-CN",
  "GB18030",
  "Big5",
  "CP950",
  "KOI8-R",
  "KOI8-U",
  "IBM437 CP437",
  "CP850 IBM850",
  "IBM866 CP866",
  "TIS-620",
  ...numbered("ISO-8859-", [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 13, 14, 15, 16]),
  ...[874, 1250, 1251, 1252, 1253, 1254, 1255, 1256, 1257, 1258].map((page) => `Windows-${page} CP${page}`),
];
const encodings = new Map<string, RData<string>>();
for (const names of NAMES.map((entry) => entry.split(" "))) {
  const encoding = new RData(EncodingClass, names[0]);
  for (const name of names) {
    encodings.set(name.toUpperCase(), encoding);
    const constant = name.replaceAll("-", "_");
    EncodingClass.defineConstants({ [constant]: encoding, [constant.toUpperCase()]: encoding });
  }
}

function findEncoding(value: Val): RData<string> {
  if (value instanceof RData && value.type === EncodingClass) return value;
  return encodings.get(asText(value).toUpperCase()) ?? raise(ArgumentError, `unknown encoding name - ${asText(value)}`);
}

export const encodingName = (value: Val): string => findEncoding(value).data;

const converter = (): typeof iconv => createRequire(import.meta.url)("iconv-lite");

const STRAY_BYTE = /[\udc80-\udcff]/gu;
/** A UTF-8 sequence that breaks off counts as one fault, as in Ruby. */
const FAULT =
  /\udce0[\udca0-\udcbf]|\udced[\udc80-\udc9f]|[\udce1-\udcec\udcee\udcef][\udc80-\udcbf]|(?:\udcf0[\udc90-\udcbf]|[\udcf1-\udcf3][\udc80-\udcbf]|\udcf4[\udc80-\udc8f])[\udc80-\udcbf]?|[\udc80-\udcff]/gu;

interface Repairs {
  invalid?: boolean;
  undef?: boolean;
  replacement?: string;
}

function toUnicode(
  { text, bytes }: RString,
  from: string,
  to: string,
  { invalid, undef, replacement }: Repairs,
): string {
  const [allowed, failure] = from === BINARY ? [undef, UndefinedConversion] : [invalid, InvalidBytes];
  const repair = (): string =>
    allowed ? (replacement as string) : raise(failure, `the text cannot be converted from ${from} to ${to}`);
  reserve(text.length * (replacement?.length ?? 1));
  if (from === UTF8) return decodeText(bytes, 0, bytes.length).replace(FAULT, repair);
  if (from === BINARY || from === ASCII) return RString.ofBytes(bytes).text.replace(STRAY_BYTE, repair);
  const decoded = converter().decode(bytes, from, { stripBOM: from === "UTF-16" });
  // Unicode encodings can hold the replacement character itself.
  return from.startsWith("UTF") ? decoded.toWellFormed() : decoded.replace(/\ufffd/g, repair);
}

export function transcode(self: RString, from: string, to: string, repairs: Repairs): RString {
  if (from === to && !repairs.invalid) return RString.ofBytes(self.bytes, to);
  const replacement = repairs.replacement ?? (to.startsWith("UTF") ? "\ufffd" : "?");
  const text = toUnicode(self, from, to, { ...repairs, replacement });
  if (to === UTF8) return str(text);
  const charset = to === BINARY ? "ascii" : to;
  const codec = converter();
  const fitted = text.replace(/[^\0-\x7f]/gu, (character) => {
    if (codec.decode(codec.encode(character, charset), charset) === character) return character;
    return repairs.undef
      ? replacement
      : raise(UndefinedConversion, `the text cannot be converted from ${from} to ${to}`);
  });
  return RString.ofBytes(codec.encode(fitted, charset), to);
}

function encode(self: RString, args: Val[]): RString {
  const [to = str(UTF8), from = str(self.encoding)] = positional(args);
  const replacement = option(args, "replace");
  return transcode(self, encodingName(from), encodingName(to), {
    invalid: truthy(option(args, "invalid")),
    undef: truthy(option(args, "undef")),
    replacement: isAbsent(replacement) ? undefined : asText(replacement),
  });
}

function isValid(self: RString): boolean {
  if (self.text.isWellFormed() || self.encoding === BINARY) return true;
  return (
    self.encoding !== UTF8 &&
    self.encoding !== ASCII &&
    !converter().decode(self.bytes, self.encoding).includes("\ufffd")
  );
}

function scrub(self: RString, [replacement]: Val[], block: RProc | undefined): string {
  if (isValid(self)) return self.text;
  const text = asText(replacement, self.encoding === UTF8 ? "\ufffd" : "?");
  reserve(self.text.length * text.length);
  return self.text.replace(self.encoding === UTF8 ? FAULT : STRAY_BYTE, (fault) =>
    block ? toS(block.call(self.like(fault))) : text,
  );
}

function become(self: RString, { text, encoding }: RString): RString {
  self.text = text;
  self.encoding = encoding;
  return self;
}

function byteslice(self: RString, [start, count]: Val[]): Val {
  const { bytes } = self;
  const span =
    start instanceof RRange
      ? rangeSpan(start, bytes.length)
      : countedSpan(asIndex(start), asIndex(count, 1), bytes.length);
  if (!span || (count === undefined && !(start instanceof RRange) && span[0] === span[1])) return null;
  return RString.ofBytes(bytes.subarray(...span), self.encoding);
}

function normalize(self: RString, [form]: Val[]): string {
  const name = form === undefined ? "NFC" : toS(form).toUpperCase();
  return /^NFK?[CD]$/.test(name)
    ? self.text.normalize(name)
    : raise(ArgumentError, `Invalid normalization form ${toS(form)}.`);
}

EncodingClass.defineStatic({
  find: (_, [name]) => findEncoding(name),
  default_external: () => findEncoding(str(UTF8)),
}).define<RData<string>>({
  "name to_s": (self) => self.data,
  inspect: (self) => `#<Encoding:${self.data}>`,
});

StringClass.define<RString>({
  encoding: (self) => findEncoding(str(self.encoding)),
  encode,
  scrub,
  b: (self) => RString.ofBytes(self.bytes),
  "valid_encoding?": isValid,
  "ascii_only?": (self) => !/[^\0-\x7f]/.test(self.text),
  bytesize: (self) => self.bytes.length,
  byteslice,
  getbyte: (self, [index]) => self.bytes.at(asIndex(index)),
  unicode_normalize: normalize,
  "unicode_normalized?": (self, args) => normalize(self, args) === self.text,
  ...mutating<RString>({
    force_encoding: (self, [name]) => become(self, RString.ofBytes(self.bytes, encodingName(name))),
    "unicode_normalize!": (self, args) => become(self, self.like(normalize(self, args))),
    setbyte(self, [position, value]) {
      const [{ bytes }, index] = [self, asIndex(position)];
      if (bytes.at(index) === undefined) raise(IndexError, `index ${index} out of string`);
      bytes[index < 0 ? index + bytes.length : index] = asIndex(value);
      become(self, RString.ofBytes(bytes, self.encoding));
      return value;
    },
    "encode!": (self, args) => become(self, encode(self, args)),
    "scrub!": (self, args, block) => become(self, self.like(scrub(self, args, block))),
    replace: (self, [other]) => become(self, asString(other)),
  }),
});
