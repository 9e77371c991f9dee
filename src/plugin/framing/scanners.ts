// Finds the edges of frames. Each scanner remembers where it is, so it never needs earlier pieces again.
import { skipJsonSpace } from "../../event/codec/json-to-pack.js";
import { ParseError } from "../../log/errors.js";
import { PackWalker } from "./pack-walker.js";

/** `lines` end with a line feed; a carriage return stays in the frame. `octet_count` is that of RFC 6587. */
export type Framing = "lines" | "json" | "msgpack" | "octet_count" | { readonly delimiter: string };

export interface Scanner {
  /** Bytes at the end of a frame that are not its content. */
  readonly trailer: number;
  /** Between frames: where the next begins, or the length of `bytes`. */
  findStart(bytes: Buffer, from: number): number;
  /** Within a frame: the offset past it, or a negative number. */
  findEnd(bytes: Buffer, from: number): number;
}

const NOTHING = Buffer.alloc(0);
const [LINE_FEED, SPACE, QUOTE, COMMA, COLON, BACKSLASH] = Buffer.from('\n ",:\\');
const [OPEN_LIST, CLOSE_LIST, OPEN_MAP, CLOSE_MAP] = Buffer.from("[]{}");

class DelimiterScanner implements Scanner {
  readonly trailer: number;
  /** The last bytes of the unfinished frame, in which a delimiter may have begun. */
  private tail = NOTHING;

  constructor(private readonly delimiter: Buffer) {
    this.trailer = delimiter.length;
  }

  findStart(_bytes: Buffer, from: number): number {
    return from;
  }

  findEnd(bytes: Buffer, from: number): number {
    const { delimiter, trailer, tail } = this;
    this.tail = NOTHING;
    if (tail.length > 0) {
      const across = Buffer.concat([tail, bytes.subarray(from, from + trailer - 1)]).indexOf(delimiter);
      if (across >= 0) return from + across + trailer - tail.length;
    }
    const found = bytes.indexOf(trailer === 1 ? delimiter[0] : delimiter, from);
    if (found >= 0) return found + trailer;
    const last = Math.max(from, bytes.length - trailer);
    if (trailer > 1) this.tail = Buffer.concat([tail, bytes.subarray(last)]).subarray(1 - trailer);
    return -1;
  }
}

/** Leaves the grammar to the parser, but ends a broken value early so that those after it are not lost. */
class JsonScanner implements Scanner {
  readonly trailer = 0;
  private depth = 0;
  private inString = false;
  private escaped = false;
  /** Set in text that is no object or array, which runs to the end of its line. */
  private stray = false;
  private expectsValue = true;

  findStart(bytes: Buffer, from: number): number {
    const start = skipJsonSpace(bytes, from, bytes.length);
    this.depth = 0;
    this.inString = this.escaped = false;
    this.expectsValue = true;
    this.stray = bytes[start] !== OPEN_MAP && bytes[start] !== OPEN_LIST;
    return start;
  }

  findEnd(bytes: Buffer, from: number): number {
    if (this.stray) return bytes.indexOf(LINE_FEED, from);
    for (let at = from; at < bytes.length; at++) {
      const byte = bytes[at];
      if (this.inString) {
        if (byte === LINE_FEED) return at;
        this.inString = this.escaped || byte !== QUOTE;
        this.escaped = !this.escaped && byte === BACKSLASH;
      } else if (byte > SPACE) {
        if (byte === OPEN_MAP && !this.expectsValue) return at;
        if (byte === OPEN_MAP || byte === OPEN_LIST) this.depth++;
        else if ((byte === CLOSE_MAP || byte === CLOSE_LIST) && --this.depth === 0) return at + 1;
        this.inString = byte === QUOTE;
        this.expectsValue = byte === COLON || byte === COMMA || byte === OPEN_LIST;
      }
    }
    return -1;
  }
}

/** A malformed value becomes a frame like any other, which the parser refuses. */
class PackScanner implements Scanner {
  readonly trailer = 0;
  private readonly walker = new PackWalker();

  findStart(_bytes: Buffer, from: number): number {
    return from;
  }

  findEnd(bytes: Buffer, from: number): number {
    return this.walker.advance(bytes, from, bytes.length);
  }
}

const LARGEST_COUNT = 2 ** 40;

class OctetScanner implements Scanner {
  readonly trailer = 0;
  /** The count so far, or -1 before its first digit. */
  private count = -1;
  private left = 0;

  findStart(bytes: Buffer, from: number): number {
    let at = from;
    for (; this.left === 0 && at < bytes.length; at++) {
      const digit = bytes[at] - 0x30;
      if (digit >= 0 && digit <= 9 && this.count < LARGEST_COUNT) {
        this.count = Math.max(this.count, 0) * 10 + digit;
      } else if (this.count >= 0 && bytes[at] === SPACE) {
        this.left = this.count;
        this.count = -1;
      } else if (this.count >= 0 || bytes[at] > SPACE) {
        const found = JSON.stringify(bytes.toString("latin1", at, at + 32));
        throw new ParseError(`expected the length of a frame and a space, not ${found}`);
      }
    }
    return at;
  }

  findEnd(bytes: Buffer, from: number): number {
    const end = from + this.left;
    this.left = Math.max(0, end - bytes.length);
    return this.left === 0 ? end : -1;
  }
}

export function scannerFor(framing: Framing): Scanner {
  if (framing === "json") return new JsonScanner();
  if (framing === "msgpack") return new PackScanner();
  if (framing === "octet_count") return new OctetScanner();
  return new DelimiterScanner(Buffer.from(framing === "lines" ? "\n" : framing.delimiter));
}
