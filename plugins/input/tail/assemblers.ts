// The ways in which lines become events: one each, several joined, or partial lines joined by their format.
import { type LineJoiner, Writer } from "fluentd-ts/plugin";
import type { Complaints } from "./complaints.js";
import type { Events } from "./events.js";
import type { Leftover } from "./leftover.js";
import type { Settings } from "./params.js";
import type { TailedFile } from "./tailed-file.js";

export interface Assembler {
  /** Takes a line of UTF-8 with its line end. `offset` is where it began in the file. */
  line(file: TailedFile, bytes: Buffer, start: number, end: number, offset: number): void;
  /** Takes many whole lines at once, where that is easy. */
  readonly run?: Events["run"];
  /** Seconds that held lines wait for more. */
  readonly patience: number;
}

/** Where a line ends without its LF or CRLF. */
function chomp(bytes: Buffer, start: number, end: number): number {
  let at = end;
  if (at > start && bytes[at - 1] === 10) at--;
  return at > start && bytes[at - 1] === 13 ? at - 1 : at;
}

/** One event mostly follows another at once, so the last one's buffer is kept unless it grew large. */
let spare: Writer | undefined;

function hold(leftover: Leftover, bytes: Buffer, start: number, end: number, offset: number): Writer {
  if (!leftover.event) {
    leftover.event = spare ?? new Writer();
    leftover.eventStart = offset;
    spare = undefined;
  }
  leftover.event.copy(bytes, start, end);
  return leftover.event;
}

function discardEvent(leftover: Leftover): void {
  const { event } = leftover;
  event?.clear();
  if (event && event.capacity <= 16384) spare = event;
  leftover.event = undefined;
  if (leftover.eventLines.length > 0) leftover.eventLines = [];
}

/** Emits what is held back. */
export function release(leftover: Leftover, events: Events, partialLinesToo = true): void {
  const { event, joiner } = leftover;
  if (event) events.add(event.bytes, 0, chomp(event.bytes, 0, event.length));
  discardEvent(leftover);
  if (partialLinesToo && joiner && joiner.heldFrom >= 0) events.flush(joiner);
}

function singleLines(events: Events): Assembler {
  return {
    patience: 0,
    run: events.run,
    line: (_file, bytes, start, end) => events.add(bytes, start, chomp(bytes, start, end)),
  };
}

/** A container runtime may rotate a file between two pieces of a line. */
function inheritPieces(file: TailedFile): void {
  const { files } = file.track;
  const older = files.slice(0, files.indexOf(file)).findLast(({ leftover }) => leftover.joiner !== undefined);
  if (!older || older.leftover.heldFrom < 0) return;
  file.leftover.inherit(older.leftover);
  file.donor = older;
}

function partialLines(settings: Settings, events: Events, create: () => LineJoiner): Assembler {
  return {
    patience: settings.partial_line_timeout,
    line(file, bytes, start, end, fileOffset) {
      const { leftover } = file;
      if (!leftover.joiner && file.position === 0) inheritPieces(file);
      const offset = leftover.joinerBase + fileOffset;
      if (!leftover.joiner || (leftover.joinerOf !== settings.parser && leftover.joiner.heldFrom < 0)) {
        leftover.joiner = create();
        leftover.joinerOf = settings.parser;
      }
      const { joiner } = leftover;
      if (joiner.heldFrom >= 0 && offset - joiner.heldFrom > settings.max_multiline_size) events.flush(joiner);
      events.join(joiner, bytes, start, chomp(bytes, start, end), offset);
    },
  };
}

type StartTest = (bytes: Buffer, start: number, end: number) => boolean;

function fromFirstLines(settings: Settings, events: Events, complaints: Complaints, starts: StartTest): Assembler {
  const limit = settings.max_multiline_size;
  return {
    patience: settings.multiline_flush_interval ?? Infinity,
    line({ leftover, track }, bytes, start, end, offset) {
      let first: boolean;
      try {
        first = starts(bytes, start, end);
      } catch (error) {
        events.invalid(bytes, start, end, error);
        return;
      }
      if (first) {
        release(leftover, events);
        leftover.eventTooLong = false;
        hold(leftover, bytes, start, end, offset);
      } else if (leftover.eventTooLong || (leftover.event && leftover.event.length + end - start > limit)) {
        release(leftover, events);
        leftover.eventTooLong = true;
        complaints.drop("multiline_too_long", track.path, () => [
          "a multiline event is longer than max_multiline_size, so its further lines are skipped",
          { path: track.path, offset, max_multiline_size: limit },
        ]);
      } else if (leftover.event) {
        hold(leftover, bytes, start, end, offset);
      } else if (!(settings.emit_unmatched_lines && events.parse(bytes, start, chomp(bytes, start, end)))) {
        const warning = `got incomplete line before first line from ${track.path}`;
        events.unmatched(bytes, start, chomp(bytes, start, end), warning);
      }
    },
  };
}

/** Each new line means matching all held lines again, so their number is limited as well as their size. */
function untilMatched(settings: Settings, events: Events): Assembler {
  function giveUpOlderHalf(leftover: Leftover, event: Writer): void {
    const kept = leftover.eventLines.slice(Math.ceil(leftover.eventLines.length / 2));
    const cut = kept[0]?.at ?? event.length;
    const warning = "pattern not matched within max_multiline_lines and max_multiline_size";
    events.unmatched(event.bytes, 0, chomp(event.bytes, 0, cut), warning);
    if (kept.length === 0) {
      discardEvent(leftover);
      return;
    }
    event.resize(0, cut, 0);
    leftover.eventStart = kept[0].offset;
    leftover.eventLines = kept.map(({ offset, at }) => ({ offset, at: at - cut }));
  }
  return {
    // Fluentd's flush interval does not apply here either: more lines may yet complete the match.
    patience: Infinity,
    line({ leftover }, bytes, start, end, offset) {
      leftover.eventLines.push({ offset, at: leftover.event?.length ?? 0 });
      const event = hold(leftover, bytes, start, end, offset);
      const text = event.bytes;
      if (events.parseSome(text, 0, chomp(text, 0, event.length)) || events.parseSome(text, 0, event.length)) {
        discardEvent(leftover);
      } else if (
        leftover.eventLines.length >= settings.max_multiline_lines ||
        event.length > settings.max_multiline_size
      ) {
        giveUpOlderHalf(leftover, event);
      }
    },
  };
}

export function assemblerFor(settings: Settings, events: Events, complaints: Complaints): Assembler {
  const { parser } = settings;
  const { multiline } = parser;
  if (multiline?.startsEvent)
    return fromFirstLines(settings, events, complaints, multiline.startsEvent.bind(multiline));
  if (multiline) return untilMatched(settings, events);
  return parser.joinLines ? partialLines(settings, events, parser.joinLines.bind(parser)) : singleLines(events);
}
