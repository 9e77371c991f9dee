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
  /** When the wait for more lines began. */
  waitingSince = 0;

  constructor(public lineStart: number) {}

  /** The offset of the oldest whole line that is held back, or -1. */
  get heldFrom(): number {
    return this.event ? this.eventStart : (this.joiner?.heldFrom ?? -1);
  }

  /** The offset before which every byte is in an event or was dropped. */
  get consumed(): number {
    const { heldFrom } = this;
    return heldFrom < 0 ? this.lineStart : heldFrom;
  }
}
