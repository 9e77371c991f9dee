// What generated matchers call for the rare or bulky steps. Positions are byte offsets; -1 means no match.
import { decodeText, sequenceLength } from "../../event/codec/utf8.js";
import { foldCase } from "./char-set.js";

export type WideTest = (code: number) => boolean;

/** The position after the character at `at`. A byte that is not valid UTF-8 is a character of its own. */
export const after = (bytes: Buffer, at: number, end: number): number => at + (sequenceLength(bytes, at, end) || 1);

/** The position of the character that ends at `at`. */
export function before(bytes: Buffer, start: number, at: number): number {
  if (bytes[at - 1] < 0x80) return at - 1;
  for (let size = 2; size <= 4 && at - size >= start; size++) {
    if (sequenceLength(bytes, at - size, at) === size) return at - size;
  }
  return at - 1;
}

export function codeAt(bytes: Buffer, at: number, end: number): number {
  const lead = bytes[at];
  if (lead < 0x80) return lead;
  const size = sequenceLength(bytes, at, end);
  if (size === 0) return 0xdc00 + lead;
  let code = lead & (0x7f >> size);
  for (let i = 1; i < size; i++) code = (code << 6) | (bytes[at + i] & 0x3f);
  return code;
}

const REMEMBERED = 4096;

/** `test` with its recent answers kept, since a Unicode property is slow to look up. */
export function remembering(test: WideTest): WideTest {
  let answers: Int32Array | undefined;
  return (code) => {
    answers ??= new Int32Array(REMEMBERED);
    const slot = code % REMEMBERED;
    if (answers[slot] >> 1 !== code) answers[slot] = (code << 1) | Number(test(code));
    return (answers[slot] & 1) === 1;
  };
}

/** Matches the text from `from` to `to` again at `at`. */
export function repeated(
  bytes: Buffer,
  from: number,
  to: number,
  at: number,
  end: number,
  ignoreCase: boolean,
): number {
  let here = at;
  for (let there = from; there < to; there = after(bytes, there, to), here = after(bytes, here, end)) {
    if (here >= end) return -1;
    const wanted = codeAt(bytes, there, to);
    const found = codeAt(bytes, here, end);
    if (wanted !== found && !(ignoreCase && foldCase(wanted) === foldCase(found))) return -1;
  }
  return here;
}

let segmenter: Intl.Segmenter | undefined;

/** The position after the grapheme cluster at `at`. */
export function afterGrapheme(bytes: Buffer, at: number, end: number): number {
  if (bytes[at] < 0x80 && bytes[at] !== 13 && (at + 1 === end || bytes[at + 1] < 0x80)) return at + 1;
  segmenter ??= new Intl.Segmenter();
  for (let window = 32; ; window *= 4) {
    const text = decodeText(bytes, at, Math.min(end, at + window));
    const [{ segment }] = segmenter.segment(text);
    let past = at;
    for (const _ of segment) past = after(bytes, past, end);
    // The window may have cut the character that would continue the cluster.
    if (at + window >= end || past + 4 <= at + window) return past;
  }
}
