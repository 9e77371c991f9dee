// Turns lines of other encodings into UTF-8.
import type { Context } from "fluentd-ts/plugin";
import type { Settings } from "./params.js";

export interface Encoding {
  /** A line feed. Its length is that of a code unit. */
  readonly newline: Buffer;
  /** Absent when the bytes are used as they are. */
  readonly decode?: (bytes: Buffer) => string;
}

/** An encoding that a file's first bytes show. `length` is that of its byte-order mark, if it has one. */
export interface Mark extends Encoding {
  readonly length: number;
}

const LINE_FEED = Buffer.of(10);
const RAW: Encoding = { newline: LINE_FEED };

function decodeUtf32(bytes: Buffer, littleEndian: boolean): string {
  let text = "";
  for (let at = 0; at + 4 <= bytes.length; at += 4) {
    const code = littleEndian ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at);
    text += String.fromCodePoint(code > 0x10ffff ? 0xfffd : code);
  }
  return text;
}

const UTF_16LE: Encoding = { newline: Buffer.of(10, 0), decode: (bytes) => bytes.toString("utf16le") };
const UTF_16BE: Encoding = {
  newline: Buffer.of(0, 10),
  decode: (bytes) => Buffer.from(bytes).swap16().toString("utf16le"),
};
const UTF_32LE: Encoding = { newline: Buffer.of(10, 0, 0, 0), decode: (bytes) => decodeUtf32(bytes, true) };
const UTF_32BE: Encoding = { newline: Buffer.of(0, 0, 0, 10), decode: (bytes) => decodeUtf32(bytes, false) };

const MARKS: [number[], Encoding][] = [
  [[0xef, 0xbb, 0xbf], RAW],
  [[0xff, 0xfe, 0, 0], UTF_32LE],
  [[0, 0, 0xfe, 0xff], UTF_32BE],
  [[0xff, 0xfe], UTF_16LE],
  [[0xfe, 0xff], UTF_16BE],
];

export function detectMark(first: Buffer): Mark | undefined {
  for (const [bytes, encoding] of MARKS) {
    if (bytes.every((byte, i) => first[i] === byte)) return { ...encoding, length: bytes.length };
  }
  // Unmarked UTF-16 shows as Latin letters that alternate with zeros.
  const zerosAt = (parity: number): boolean =>
    first.length >= 16 && first.subarray(0, 16).every((byte, i) => (byte === 0) === (i % 2 === parity));
  if (first[1] === 0 && zerosAt(1)) return { ...UTF_16LE, length: 0 };
  return first[0] === 0 && zerosAt(0) ? { ...UTF_16BE, length: 0 } : undefined;
}

interface Charset extends Encoding {
  /** Replaces the characters that it lacks. */
  readonly restrict?: (text: string) => string;
}

const ASCII: Charset = {
  newline: LINE_FEED,
  decode: (bytes) => bytes.toString("latin1").replace(/[\x80-\xff]/g, "\ufffd"),
  restrict: (text) => text.replace(/[\x80-\u{10ffff}]/gu, "?"),
};

const BUILT_IN: [RegExp, Charset][] = [
  [/^(utf-?8(-mac|-hfs)?|cp65001|locale|external|filesystem)$/i, RAW],
  [/^(ascii-8bit|binary|(us-)?ascii|ansi_x3\.4-1968|646)$/i, ASCII],
  [/^utf-16le$/i, UTF_16LE],
  [/^(utf-16(be)?|ucs-2be)$/i, UTF_16BE],
  [/^(utf-32|ucs-4)le$/i, UTF_32LE],
  [/^(utf-32(be)?|ucs-4be)$/i, UTF_32BE],
];

/** Ruby's names for what iconv-lite calls otherwise. */
const ALIASES: Record<string, string> = { cp51932: "eucjp", "eucjp-ms": "eucjp", "euc-jp-ms": "eucjp", pck: "cp932" };
/** iconv-lite reads all Japanese encodings as Windows does; JIS maps these seven characters differently. */
const JIS_NAMES = /^(shift_jis|euc-?jp)$/i;
const WINDOWS_FORMS = "\uff5e\u2225\uff0d\uffe0\uffe1\uffe2\u2015";
const JIS_FORMS = "\u301c\u2016\u2212\u00a2\u00a3\u00ac\u2014";
const WINDOWS_FORM = new RegExp(`[${WINDOWS_FORMS}]`, "g");

async function charsetNamed(name: string, param: string, context: Context): Promise<Charset> {
  const builtIn = BUILT_IN.find(([pattern]) => pattern.test(name));
  if (builtIn) return builtIn[1];
  const { default: iconv } = await import("iconv-lite");
  const known = ALIASES[name.toLowerCase()] ?? name;
  if (!iconv.encodingExists(known) || !iconv.encode("\n", known).equals(LINE_FEED)) {
    return context.refuse(`unknown encoding name - ${name}`, param);
  }
  const toJis = (char: string): string => JIS_FORMS[WINDOWS_FORMS.indexOf(char)];
  const decode = JIS_NAMES.test(name)
    ? (bytes: Buffer) => iconv.decode(bytes, known).replace(WINDOWS_FORM, toJis)
    : (bytes: Buffer) => iconv.decode(bytes, known);
  return { newline: LINE_FEED, decode, restrict: (text) => decode(iconv.encode(text, known)) };
}

/** The encoding that the configuration gives the files, if any. */
export async function configuredEncoding(settings: Settings, context: Context): Promise<Encoding | undefined> {
  const { encoding, from_encoding } = settings;
  if (encoding === undefined) {
    if (from_encoding !== undefined) context.refuse("from_encoding needs encoding as well", "from_encoding");
    return undefined;
  }
  const target = await charsetNamed(encoding, "encoding", context);
  const same = from_encoding?.toLowerCase() === encoding.toLowerCase();
  if (same) context.advise("'encoding' and 'from_encoding' are same encoding. No effect", "from_encoding");
  if (from_encoding === undefined || same) return target === ASCII ? RAW : target;
  const source = await charsetNamed(from_encoding, "from_encoding", context);
  const { restrict } = target;
  const { newline, decode = String } = source;
  return restrict ? { newline, decode: (bytes) => restrict(decode(bytes)) } : source;
}

export const encodingOf = (mark: Mark | undefined, configured: Encoding | undefined): Encoding =>
  (mark?.length ? mark : (configured ?? mark)) ?? RAW;
