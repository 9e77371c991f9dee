// Line ends, and values as text within a line.
import {
  boolean,
  contentStart,
  encodeText,
  type Formatter,
  isText,
  oneOf,
  readText,
  skipValue,
  type Writer,
} from "fluentd-ts/plugin";

import { findText } from "fluentd-ts/plugin/parsing";
import { ignoredTimeParams } from "./ignored.js";

export const newline = oneOf(["lf", "crlf"], {
  default: process.platform === "win32" ? "crlf" : "lf",
  doc: "The line end.",
});

export const lineParams = {
  add_newline: boolean({ default: true, doc: "Whether each event is followed by a line end." }),
  newline,
  ...ignoredTimeParams,
};

let lastTag = "";
let lastTagBytes = encodeText(lastTag);

/** A batch has one tag, so remembering the last one spares encoding it for each event. */
export function tagBytes(tag: string): Buffer {
  if (tag !== lastTag) lastTagBytes = encodeText(tag);
  lastTag = tag;
  return lastTagBytes;
}

export function endLine(kind: "lf" | "crlf", out: Writer): void {
  if (kind === "crlf") out.byte(0x0d);
  out.byte(0x0a);
}

/** A formatter that writes `body` and then the configured line end. */
export function lineFormatter(
  params: { add_newline: boolean; newline: "lf" | "crlf" },
  body: Formatter["format"],
): Formatter {
  if (!params.add_newline) return { format: body };
  return {
    format(event, out) {
      body(event, out);
      endLine(params.newline, out);
    },
  };
}

/** The end of a span without one LF, CRLF or CR, as with Ruby's `chomp`. */
export function withoutLineEnd(bytes: Buffer, start: number, end: number): number {
  const last = end > start && bytes[end - 1] === 0x0a ? end - 1 : end;
  return last > start && bytes[last - 1] === 0x0d ? last - 1 : last;
}

const NON_ASCII = /[^\0-\x7f]/gu;

/** Fluentd's workers have no default encoding, so Ruby writes the strings inside a nested value in ASCII. */
function escapeNonAscii(character: string): string {
  const hex = (character.codePointAt(0) as number).toString(16).toUpperCase();
  return hex.length > 4 ? `\\u{${hex}}` : `\\u${hex.padStart(4, "0")}`;
}

/** Appends the value at `at` as Ruby's `to_s` writes it; a missing one (-1) is empty. */
export function writeText(bytes: Buffer, at: number, out: Writer): void {
  if (at >= 0 && isText(bytes, at)) out.copy(bytes, contentStart(bytes, at), skipValue(bytes, at));
  else out.text(readText(bytes, at).replace(NON_ASCII, escapeNonAscii));
}

/** Replaces each `text` in what was written from `start` on. */
export function replaceWritten(out: Writer, start: number, text: Buffer, replacement: Buffer): void {
  const { bytes, length: end } = out;
  const first = findText(bytes, start, end, text);
  if (first === end) return;
  for (let found = first; found < end; ) {
    const rest = found + text.length;
    found = findText(bytes, rest, end, text);
    out.append(replacement);
    out.copy(bytes, rest, found);
  }
  out.replaceWithTail(first, end, end);
}
