import { isUtf8 } from "node:buffer";
import {
  type Batch,
  BatchBuilder,
  boolean,
  type Context,
  contentSize,
  contentStart,
  decodeText,
  defineFilter,
  type EventCursor,
  FieldKey,
  type Filter,
  field,
  isNil,
  isText,
  ParseError,
  type Parser,
  packed,
  parserSection,
  skipValue,
  string,
  type Transit,
  type Values,
  Writer,
} from "fluentd-ts/plugin";
import { writeText } from "../common/formats/lines.js";
import { type FieldParser, ParsedEvents } from "../common/formats/parsed-events.js";
import { expansionError, maxExpandedSize } from "../common/formats/records.js";

const declarations = {
  key_name: field({ doc: "The field that holds the text to parse." }),
  reserve_data: boolean({
    default: false,
    doc: "Whether the parsed fields join the record instead of replacing it; an event that does not match then passes too.",
  }),
  reserve_time: boolean({ default: false, doc: "Whether the event keeps its time instead of taking the parsed one." }),
  remove_key_name_field: boolean({ default: false, doc: "Whether the text's field is removed once it is parsed." }),
  inject_key_prefix: string({ optional: true, doc: "Text to put before the name of each parsed field." }),
  hash_value_field: string({ optional: true, doc: "A field under which the parsed fields are nested." }),
  replace_invalid_sequence: boolean({
    default: false,
    doc: "Whether bytes that are not UTF-8 become question marks before parsing.",
  }),
  emit_invalid_record_to_error: boolean({
    default: true,
    doc: "Whether an event that lacks the field or cannot be parsed goes to `@ERROR`.",
  }),
  max_expanded_size: maxExpandedSize(
    "With `reserve_data`, the most that repeating records for texts of several events may add to a batch.",
  ),
  parse: parserSection(),
};

const EMPTY_MAP = packed({});
const SHOWN_LENGTH = 200;

/** Each invalid sequence becomes one question mark, as with Ruby's `scrub`. */
function scrub(text: Buffer): Buffer {
  if (isUtf8(text)) return text;
  // Decoding marks those sequences with U+FFFD, so the ones that were there before are set aside.
  const pieces = text.toString("latin1").split("\xef\xbf\xbd");
  return Buffer.from(
    pieces.map((piece) => Buffer.from(piece, "latin1").toString().replaceAll("\ufffd", "?")).join("\ufffd"),
  );
}

function writePrefixed(prefix: string, bytes: Buffer, map: number, end: number, out: Writer): void {
  out.packMapHeader(contentSize(bytes, map));
  for (let key = contentStart(bytes, map); key < end; ) {
    const value = skipValue(bytes, key);
    const header = out.beginString();
    out.text(prefix);
    writeText(bytes, key, out);
    out.endString(header);
    key = skipValue(bytes, value);
    out.copy(bytes, value, key);
  }
}

class ParserFilter implements Filter {
  private readonly into = new BatchBuilder();
  private readonly parsed = new ParsedEvents();
  /** The parsed fields under their prefix or their common field. */
  private readonly shaped = new Writer();
  private readonly nestKey: FieldKey | undefined;
  private readonly ofValues: Parser | undefined;
  private dropped = 0;
  /** Bytes of this batch's records that were copied more than once. */
  private repeated = 0;

  constructor(
    private readonly params: Values<typeof declarations>,
    private readonly context: Context,
  ) {
    this.ofValues = (params.parse as FieldParser).ofValues;
    this.nestKey = params.hash_value_field === undefined ? undefined : new FieldKey(params.hash_value_field);
  }

  filter(batch: Batch, transit: Transit): Batch {
    this.dropped = 0;
    this.repeated = 0;
    for (const event = batch.cursor(); event.next(); ) this.parseEvent(event, transit);
    if (this.dropped > 0) {
      const fields = { tag: batch.tag, key_name: this.params.key_name.text };
      this.context.drop(this.dropped, "unparsed", "dropped events that could not be parsed", fields);
    }
    return this.into.finish(batch.tag);
  }

  private parseEvent(event: EventCursor, transit: Transit): void {
    const { params, parsed, ofValues } = this;
    const { bytes } = event;
    const at = params.key_name.find(bytes, event.record);
    let matched: boolean;
    if (at >= 0 && isText(bytes, at)) {
      matched = this.parseText(bytes, contentStart(bytes, at), skipValue(bytes, at));
    } else if (at >= 0 && ofValues && !isNil(bytes, at)) {
      matched = parsed.parse(ofValues, bytes, at, skipValue(bytes, at), this.into);
    } else {
      this.refuse(event, at, undefined, transit);
      return;
    }
    if (parsed.count > 1 && params.reserve_data && !this.mayRepeat(event, at, parsed.count - 1)) {
      this.refuse(
        event,
        at,
        expansionError(`the ${parsed.count} events in the text`, params.max_expanded_size),
        transit,
      );
      return;
    }
    while (parsed.next()) {
      const result = parsed.event;
      this.into.beginLike(params.reserve_time || parsed.untimed ? event : result);
      if (params.reserve_data) this.copyRecord(event, params.remove_key_name_field);
      this.addFields(result.bytes, result.record, result.end);
    }
    if (!matched) this.refuse(event, at, parsed.failure, transit);
  }

  /** Each event in a text gets a copy of the record, which holds the text: a list could grow with its square. */
  private mayRepeat({ bytes, start, end }: EventCursor, text: number, times: number): boolean {
    const removed = this.params.remove_key_name_field ? contentSize(bytes, text) : 0;
    const repeated = this.repeated + times * (end - start - removed);
    if (repeated > this.params.max_expanded_size) return false;
    this.repeated = repeated;
    return true;
  }

  private parseText(bytes: Buffer, start: number, end: number): boolean {
    const { params, parsed, into } = this;
    if (!params.replace_invalid_sequence) return parsed.parse(params.parse, bytes, start, end, into);
    const text = scrub(bytes.subarray(start, end));
    return parsed.parse(params.parse, text, 0, text.length, into);
  }

  private copyRecord({ bytes, record, end }: EventCursor, withoutText: boolean): void {
    const { into } = this;
    const { parents, last } = this.params.key_name;
    if (!withoutText || parents.length > 0 || typeof last === "number") {
      into.out.copy(bytes, record, end);
      if (withoutText) into.removeField(this.params.key_name);
      return;
    }
    // The text is most of the record, so it is not copied only to be removed.
    const key = last.findKey(bytes, record);
    into.out.packMapHeader(contentSize(bytes, record) - 1);
    into.out.copy(bytes, contentStart(bytes, record), key);
    into.out.copy(bytes, skipValue(bytes, skipValue(bytes, key)), end);
  }

  /** Ends the open event with the fields of a map. */
  private addFields(bytes: Buffer, map: number, end: number): void {
    const { shaped, nestKey } = this;
    const prefix = this.params.inject_key_prefix;
    if (nestKey === undefined && prefix === undefined) {
      this.endWith(bytes, map, end);
      return;
    }
    shaped.clear();
    if (nestKey) {
      shaped.packMapHeader(1);
      shaped.append(nestKey.packed);
    }
    if (prefix === undefined) shaped.copy(bytes, map, end);
    else writePrefixed(prefix, bytes, map, end, shaped);
    this.endWith(shaped.bytes, 0, shaped.length);
  }

  private endWith(bytes: Buffer, map: number, end: number): void {
    const { into } = this;
    if (this.params.reserve_data) into.mergeFields(bytes, map, end);
    else into.out.copy(bytes, map, end);
    into.end();
  }

  /** Deals with an event whose field, at `at`, is missing, is no text, does not match or caused `failure`. */
  private refuse(event: EventCursor, at: number, failure: unknown, transit: Transit): void {
    const { reserve_data, emit_invalid_record_to_error: reports } = this.params;
    const { bytes } = event;
    const wrongType = at >= 0 && !this.ofValues && !isText(bytes, at) && !isNil(bytes, at);
    const unusable = failure !== undefined || wrongType;
    // Fluentd sends an unusable event only to @ERROR; where that is off, it passes rather than vanishes.
    if (reserve_data && !(unusable && reports)) {
      this.into.beginCopy(event);
      this.addFields(EMPTY_MAP, 0, EMPTY_MAP.length);
    }
    if (reports) transit.reject(event, failure ?? new ParseError(this.describe(bytes, at)));
    else if (!reserve_data) this.dropped++;
  }

  private describe(bytes: Buffer, at: number): string {
    const name = this.params.key_name.text;
    if (at < 0 || isNil(bytes, at)) return `${name} does not exist`;
    if (!isText(bytes, at)) return `parse failed: ${name} is not a string`;
    const start = contentStart(bytes, at);
    const shown = decodeText(bytes, start, Math.min(skipValue(bytes, at), start + SHOWN_LENGTH));
    return `pattern not matched with data '${shown}'`;
  }
}

export default defineFilter({
  type: "parser",
  summary: "Parses the text in one field of each record.",
  params: declarations,
  create: (values, context) => new ParserFilter(values, context),
});
