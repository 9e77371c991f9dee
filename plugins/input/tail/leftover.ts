import type { LineJoiner, Parser, Writer } from "fluentd-ts/plugin";

/** What was read from a file but is in no event yet. A file that ends in a whole event keeps no buffer. */
export class Leftover {
  /** The unfinished last line, from `lineStart` on, unless it is too long to keep. */
  line: Writer | undefined;
  lineTooLong = false;
  /** Set in place of `line` for a long one, which is read again once its end has come. */
  lineOnDisk = false;

  /** The lines of an unfinished multiline event, and the offset of its first. */
  event: Writer | undefined;
  eventStart = -1;
  /** Without `format_firstline`: for each of those lines, its offset in the file and in `event`. */
  eventLines: { offset: number; at: number }[] = [];
  /** Set from where an event was cut short until the next begins. */
  eventTooLong = false;

  joiner: LineJoiner | undefined;
  /** The parser that made `joiner`; after a reload it finishes the lines it has begun. */
  joinerOf: Parser | undefined;
  /** What is added to an offset for `joiner`, which may have begun in an older generation of the file. */
  joinerBase = 0;
  /** The offset of pieces that a newer generation has taken over and not yet made safe, or -1. */
  givenFrom = -1;
  /** When the wait for more lines began. */
  waitingSince = 0;

  constructor(public lineStart: number) {}

  /** The offset of the oldest whole line that is held back, or -1. */
  get heldFrom(): number {
    if (this.event) return this.eventStart;
    const from = this.joiner?.heldFrom ?? -1;
    return from < 0 ? -1 : Math.max(0, from - this.joinerBase);
  }

  /** Bytes in memory. */
  get size(): number {
    return (this.line?.capacity ?? 0) + (this.event?.capacity ?? 0) + (this.joiner?.heldSize ?? 0);
  }

  /** The offset before which every byte is in an event or was dropped. */
  get consumed(): number {
    const from = this.givenFrom < 0 ? this.heldFrom : this.givenFrom;
    return from < 0 ? this.lineStart : from;
  }

  /** Goes on with the partial lines that the generation before this one ended in. */
  inherit(older: Leftover): void {
    this.joiner = older.joiner;
    this.joinerOf = older.joinerOf;
    this.joinerBase = older.joinerBase + older.lineStart;
    older.givenFrom = older.consumed;
    older.joiner = undefined;
  }
}
