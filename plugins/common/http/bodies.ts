// Reads the records of a request's body straight into a builder.
import {
  type BatchBuilder,
  checkValue,
  contentSize,
  contentStart,
  INCOMPLETE,
  isArray,
  isMap,
  jsonError,
  jsonToPack,
  nestingError,
  ParseError,
  type Parser,
  readAhead,
  skipJsonSpace,
  TOO_DEEP,
} from "fluentd-ts/plugin";

/** The parser `in_http`, whose input chooses the reader. */
export interface BodyParser extends Parser {
  /** Ends the open event. Unless it is `timed` already, it gets the time in its record. */
  finish(into: BatchBuilder, timed: boolean): void;
}

/** Reads one body, in as many pieces as it comes. Its methods throw ParseError or LimitError. */
export abstract class BodyReader {
  /** Values that were passed over because they are no maps. */
  skipped = 0;
  /** Bytes of the body before the piece being read. */
  protected offset = 0;

  /** An event is opened in `into` for each record, and `finish` ends it. */
  constructor(
    protected readonly into: BatchBuilder,
    protected readonly finish: () => void,
  ) {}

  /**
   * Returns how many bytes it used; the next piece must begin with the rest. It stops before an unfinished value,
   * and once `into` holds `enough` bytes. With `last`, nothing follows this piece.
   */
  read(bytes: Buffer, last: boolean, enough = Infinity): number {
    readAhead(bytes);
    const used = this.readPiece(bytes, last, enough);
    this.into.cancel();
    this.offset += used;
    return used;
  }

  protected abstract readPiece(bytes: Buffer, last: boolean, enough: number): number;
}

const [LINE_FEED, COMMA, OPEN_LIST, CLOSE_LIST, OPEN_MAP] = Buffer.from("\n,[]{");
const BOM = Buffer.from("\ufeff");

/** One object, or one array of them. */
class JsonReader extends BodyReader {
  protected expects: "value" | "first item" | "item" | "comma" | "nothing" = "value";

  protected readPiece(bytes: Buffer, last: boolean, enough: number): number {
    if (this.offset > 0) return this.readText(bytes, 0, last, enough);
    if (bytes.length < BOM.length && !last) return 0;
    return this.readText(
      bytes,
      bytes[0] === BOM[0] && bytes.subarray(0, BOM.length).equals(BOM) ? BOM.length : 0,
      last,
      enough,
    );
  }

  protected readText(bytes: Buffer, start: number, last: boolean, enough: number): number {
    return this.readSpan(bytes, start, bytes.length, last, enough);
  }

  /** With `closed`, the value must end within the span. */
  protected readSpan(bytes: Buffer, start: number, end: number, closed: boolean, enough: number): number {
    const { into } = this;
    for (let at = skipJsonSpace(bytes, start, end); at < end; at = skipJsonSpace(bytes, at, end)) {
      const { expects } = this;
      const byte = bytes[at];
      if (expects === "comma" && byte === COMMA) {
        this.expects = "item";
      } else if (byte === CLOSE_LIST && (expects === "comma" || expects === "first item")) {
        this.expects = "nothing";
      } else if (expects === "comma" || expects === "nothing") {
        throw new ParseError(`invalid JSON at byte ${this.offset + at}`);
      } else if (byte === OPEN_LIST && expects === "value") {
        this.expects = "first item";
      } else {
        if (into.size >= enough) return at;
        into.begin();
        const after = jsonToPack(bytes, at, end, into.out);
        // A number that touches the end of a piece may go on in the next.
        if (!closed && (after === INCOMPLETE || (after === end && byte !== OPEN_MAP))) return at;
        if (after < 0) throw jsonError(after, -this.offset);
        if (byte === OPEN_MAP) this.finish();
        else this.skipped++;
        this.expects = expects === "value" ? "nothing" : "comma";
        at = after - 1;
      }
      at++;
    }
    if (closed && this.expects !== "nothing" && this.expects !== "value") throw jsonError(INCOMPLETE, 0);
    return end;
  }
}

/** One of those a line. */
class NdjsonReader extends JsonReader {
  private line = 1;

  protected override readText(bytes: Buffer, start: number, last: boolean, enough: number): number {
    const { length } = bytes;
    try {
      for (let at = start; ; ) {
        if (this.expects === "value") {
          for (const text = skipJsonSpace(bytes, at, length); at < text; at++) if (bytes[at] === LINE_FEED) this.line++;
          if (at === length) return at;
        }
        const found = bytes.indexOf(LINE_FEED, at);
        at = this.readSpan(bytes, at, found < 0 ? length : found, last || found >= 0, enough);
        if (at !== found) return at;
        this.expects = "value";
      }
    } catch (error) {
      throw error instanceof ParseError ? new ParseError(`line ${this.line}: ${error.message}`) : error;
    }
  }
}

/** Maps, and arrays of maps. */
class PackReader extends BodyReader {
  private itemsLeft = 0;

  protected readPiece(bytes: Buffer, last: boolean, enough: number): number {
    const { into } = this;
    let at = 0;
    while (at < bytes.length) {
      if (into.size >= enough) return at;
      if (this.itemsLeft === 0 && isArray(bytes, at)) {
        if (contentStart(bytes, at) > bytes.length) break;
        this.itemsLeft = contentSize(bytes, at);
        at = contentStart(bytes, at);
        continue;
      }
      const after = checkValue(bytes, at, bytes.length);
      if (after === INCOMPLETE) break;
      if (after === TOO_DEEP) throw nestingError();
      if (after < 0) throw new ParseError(`invalid MessagePack in the value at byte ${this.offset + at}`);
      if (isMap(bytes, at)) {
        into.begin();
        into.out.copy(bytes, at, after);
        this.finish();
      } else {
        this.skipped++;
      }
      if (this.itemsLeft > 0) this.itemsLeft--;
      at = after;
    }
    if (last && (at < bytes.length || this.itemsLeft > 0)) throw new ParseError("MessagePack ends too early");
    return at;
  }
}

/** In the order in which Fluentd looks for them. */
export const bodyReaders = { msgpack: PackReader, json: JsonReader, ndjson: NdjsonReader };
