// Cuts what was read into lines, in the file's own encoding.
import { isUtf8 } from "node:buffer";
import { type Context, readAhead, Writer } from "fluentd-ts/plugin";
import type { Assembler } from "./assemblers.js";
import type { Complaints } from "./complaints.js";
import { type Encoding, encodingOf } from "./encodings.js";
import type { TailedFile } from "./tailed-file.js";

/** More of an unfinished line is not kept in memory, so that many files with endless lines cost little. */
const KEPT_SIZE = 64 << 10;
/** The same while memory is short. */
const LEAST_KEPT = 4 << 10;

/** A parser takes no longer line in a run. */
const LONGEST_IN_RUN = 32 << 10;

const converted = new Writer();

/** The offset just past the next line end, or -1. */
function lineEnd(bytes: Buffer, from: number, length: number, newline: Buffer): number {
  const width = newline.length;
  if (width === 1) return bytes.indexOf(10, from) + 1 || -1;
  for (let at = bytes.indexOf(newline, from); at >= 0 && at < length; at = bytes.indexOf(newline, at + 1)) {
    if (at % width === 0) return at + width;
  }
  return -1;
}

export class LineCutter {
  constructor(
    private readonly assembler: Assembler,
    private readonly configured: Encoding | undefined,
    private readonly maxLineSize: number,
    private readonly complaints: Complaints,
    private readonly context: Context,
  ) {}

  /** Consumes the bytes that were read at `file.offset`, and returns how many lines ended in them. */
  cut(file: TailedFile, bytes: Buffer): number {
    const { leftover, offset } = file;
    const encoding = encodingOf(file.mark, this.configured);
    const { newline } = encoding;
    const length = bytes.length - (bytes.length % newline.length);
    readAhead(bytes);
    let lines = 0;
    let at = 0;
    if (leftover.lineStart < offset) {
      at = lineEnd(bytes, 0, length, newline);
      this.keep(file, bytes, 0, at < 0 ? length : at, offset, at >= 0);
      file.offset = offset + length;
      if (at < 0) return 0;
      this.endLine(file);
      lines++;
    } else if (offset === 0 && file.mark) {
      at = file.mark.length;
    }
    file.offset = offset + length;
    const first = at;
    const run = encoding.decode || this.maxLineSize < LONGEST_IN_RUN ? undefined : this.assembler.run;
    while (at < length) {
      const taken = run?.(bytes, at, length);
      if (taken) {
        at = taken.end;
        lines += taken.lines;
        continue;
      }
      const end = lineEnd(bytes, at, length, newline);
      if (end < 0) break;
      if (end - at > this.maxLineSize) this.skip(file, offset + at);
      else this.pass(file, encoding, bytes, at, end, offset + at);
      at = end;
      lines++;
    }
    leftover.lineStart = offset + at;
    if (at < length) this.keep(file, bytes, at, length, offset, false);
    if (!this.configured && !file.doubted) this.checkEncoding(file, bytes.subarray(first, at));
    if (offset === 0 && lines === 0 && bytes.subarray(0, Math.max(0, length - 2 * newline.length)).includes(13)) {
      this.doubt(file, "the file seems to end its lines with CR alone, but only LF and CRLF end a line");
    }
    return lines;
  }

  /** Ends the unfinished line, because its line end has come or never will. */
  endLine(file: TailedFile): void {
    const { leftover } = file;
    if (leftover.lineOnDisk) {
      const { path } = file.track;
      this.complaints.drop("unfinished_line", path, () => ["a file was truncated or removed within a line", { path }]);
    }
    const { line, lineStart } = leftover;
    if (line) this.pass(file, encodingOf(file.mark, this.configured), line.bytes, 0, line.length, lineStart);
    line?.clear();
    leftover.line = undefined;
    leftover.lineTooLong = leftover.lineOnDisk = false;
    leftover.lineStart = file.offset;
  }

  /** `offset` is that of `bytes` in the file. */
  private keep(file: TailedFile, bytes: Buffer, start: number, end: number, offset: number, ends: boolean): void {
    const { leftover } = file;
    if (leftover.lineTooLong) return;
    const size = offset + end - leftover.lineStart;
    leftover.lineTooLong = size > this.maxLineSize;
    const spills = !ends && !file.handle?.compressed && size > (this.context.memory.hasRoom ? KEPT_SIZE : LEAST_KEPT);
    leftover.lineOnDisk = !leftover.lineTooLong && (leftover.lineOnDisk || spills);
    if (leftover.lineTooLong) this.skip(file, leftover.lineStart);
    if (leftover.lineTooLong || leftover.lineOnDisk) {
      leftover.line = undefined;
    } else {
      leftover.line ??= new Writer();
      leftover.line.copy(bytes, start, end);
    }
  }

  /** Takes back the unfinished line that was left on disk, if `bytes` is all of it. */
  restore({ leftover, offset }: TailedFile, bytes: Buffer): void {
    if (!leftover.lineOnDisk || bytes.length !== offset - leftover.lineStart) return;
    leftover.line = new Writer();
    // Room for the line's end, so that it is not copied once more.
    leftover.line.reserve(bytes.length + (1 << 20));
    leftover.line.append(bytes);
    leftover.lineOnDisk = false;
  }

  private pass(file: TailedFile, { decode }: Encoding, bytes: Buffer, start: number, end: number, offset: number) {
    if (!decode) {
      this.assembler.line(file, bytes, start, end, offset);
      return;
    }
    converted.text(decode(bytes.subarray(start, end)).toWellFormed());
    this.assembler.line(file, converted.bytes, 0, converted.length, offset);
    converted.clear();
  }

  private skip({ track: { path } }: TailedFile, offset: number): void {
    this.complaints.drop("line_too_long", path, () => [
      `received line length is longer than ${this.maxLineSize}`,
      { path, offset, limit: "max_line_size" },
    ]);
  }

  private checkEncoding(file: TailedFile, lines: Buffer): void {
    if (file.mark ? file.mark.length > 0 : isUtf8(lines)) return;
    const message = file.mark
      ? "the file has no byte-order mark but looks like UTF-16, and is read as that"
      : "the file is not valid UTF-8; set encoding and from_encoding to convert it";
    this.doubt(file, message);
  }

  private doubt(file: TailedFile, message: string): void {
    file.doubted = true;
    this.context.log.warn(message, { path: file.track.path });
  }
}
