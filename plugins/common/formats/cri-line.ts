import { isBlank } from "fluentd-ts/plugin/parsing";

function findBlank(bytes: Buffer, start: number, end: number): number {
  let at = start;
  while (at < end && (bytes[at] > 0x20 || !isBlank(bytes[at]))) at++;
  return at;
}

/** The columns of `time stream tag message`. Each ends at a blank, and the next begins after it. */
export class CriLine {
  timeEnd = 0;
  streamEnd = 0;
  tagEnd = 0;

  /** Whether the line has a tag. It has a message too if `tagEnd` is before `end`. */
  split(bytes: Buffer, start: number, end: number): boolean {
    this.timeEnd = findBlank(bytes, start, end);
    this.streamEnd = findBlank(bytes, this.timeEnd + 1, end);
    this.tagEnd = findBlank(bytes, this.streamEnd + 1, end);
    return this.streamEnd < end;
  }
}
