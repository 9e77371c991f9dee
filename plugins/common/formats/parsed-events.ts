import { BatchBuilder, EventCursor, type Parser } from "fluentd-ts/plugin";

export interface FieldParser extends Parser {
  /** For a field that is not text: a parser whose span is one MessagePack value. Without one, it is an error. */
  readonly ofValues?: Parser;
}

/** Remembers for each event, not only the last, whether it has a time of its own. */
class Staging extends BatchBuilder {
  first = 0;
  readonly untimedEvents: boolean[] = [];

  override end(): void {
    this.untimedEvents[this.count - this.first] = this.untimed;
    super.end();
  }
}

/** The events that a parser made of one text, for a caller that reshapes them. */
export class ParsedEvents {
  /** The current event; see `next`. */
  readonly event: EventCursor;
  untimed = false;
  /** What the parser threw, if anything. Events before and after a bad one are there all the same. */
  failure: unknown;
  private readonly staging = new Staging();
  private index = 0;

  constructor() {
    this.event = new EventCursor("", this.staging.out.bytes);
  }

  /** Whether all of the text was understood. `into` is the batch that the events are meant for. */
  parse(parser: Parser, bytes: Buffer, start: number, end: number, into: BatchBuilder): boolean {
    const { staging } = this;
    // Cleared once a batch, so that estimated times keep rising within it.
    if (into.count === 0) staging.clear();
    staging.first = staging.count;
    this.event.end = staging.size;
    this.index = 0;
    this.failure = undefined;
    try {
      return parser.parse(bytes, start, end, staging);
    } catch (error) {
      this.failure = error;
      return false;
    }
  }

  get count(): number {
    return this.staging.count - this.staging.first;
  }

  next(): boolean {
    const { staging, event, count } = this;
    if (this.index === count) return false;
    this.untimed = staging.untimedEvents[this.index++];
    event.bytes = staging.out.bytes;
    if (count === 1 && staging.start === event.end) {
      event.start = staging.start;
      event.record = staging.record;
      event.end = staging.size;
    } else {
      event.moveTo(event.end);
    }
    return true;
  }

  /** Opens a copy of the current event in `into`. */
  beginCopy(into: BatchBuilder): void {
    into.beginCopy(this.event);
    into.untimed = this.untimed;
  }
}
