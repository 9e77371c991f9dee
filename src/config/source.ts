// Turns the bytes of a configuration file into text, however it was saved.
import { isUtf8 } from "node:buffer";
import { ConfigError, type Position } from "../log/errors.js";

export interface Source {
  /** The name in messages. */
  readonly file: string;
  /** Where relative includes start. */
  readonly folder: string;
  /** Lines end in `\n` only. */
  readonly text: string;
  /** Set when some bytes could not be decoded. They are harmless in comments only. */
  readonly damaged?: boolean;
}

const REPLACEMENT = "\ufffd";
const WIDE_STARTS: [RegExp, string][] = [
  [/^(fffe|..00)0000/, "utf-32le"],
  [/^0000(feff|00..)/, "utf-32be"],
  [/^(fffe|..00)/, "utf-16le"],
  [/^(feff|00..)/, "utf-16be"],
  [/^efbbbf/, "utf-8"],
];

/** A byte-order mark names the encoding; so do the zero bytes of a first ASCII character. */
function markedEncoding(bytes: Buffer): string | undefined {
  const start = bytes.toString("hex", 0, 4);
  return WIDE_STARTS.find(([pattern]) => pattern.test(start))?.[1];
}

/** Editors leave byte-order marks where files were joined, and DOS tools a Ctrl-Z at the end. */
export function cleanText(text: string): string {
  const cleaned = text.replace(/\r*\n|\r/g, "\n").replace(/^\ufeff+/gm, "");
  return cleaned.endsWith("\x1a") ? cleaned.slice(0, -1) : cleaned;
}

export async function decode(bytes: Buffer, encoding = "utf-8"): Promise<Pick<Source, "text" | "damaged">> {
  const name = markedEncoding(bytes) ?? encoding.replace(/^bom\|/i, "");
  if (/^(utf-?8|ascii-8bit|binary)$/i.test(name)) return { text: cleanText(bytes.toString()), damaged: !isUtf8(bytes) };
  const { default: iconv } = await import("iconv-lite");
  if (!iconv.encodingExists(name)) throw new ConfigError(`--conf-encoding names the unknown encoding "${encoding}".`);
  const text = cleanText(iconv.decode(bytes, name));
  return { text, damaged: text.includes(REPLACEMENT) };
}

/** Refuses a name or value of `source` that holds bytes which could not be decoded. */
export function checkDecoded(text: string, source: Source, position: Position): void {
  if (!source.damaged || !text.includes(REPLACEMENT)) return;
  throw new ConfigError(
    "this line has bytes that are not valid in the file's encoding. Save the file as UTF-8, or name its encoding with --conf-encoding.",
    position,
  );
}
