// Turns messages into events.
import {
  type Batch,
  BatchBuilder,
  type Context,
  checkValue,
  decodeText,
  FieldKey,
  isMap,
  isText,
  jsonToPack,
  nestingError,
  ParseError,
  type Parser,
  packed,
  readText,
  skipJsonSpace,
  TOO_DEEP,
  type Writer,
} from "fluentd-ts/plugin";
import { createTimeParser, type TimeParser } from "fluentd-ts/plugin/time";
import { partitionName } from "../../common/kafka/client/wire.js";
import { parseLtsv } from "../../common/kafka/ltsv.js";
import { completeSection } from "../../common/kafka/sections.js";
import type { MessageCursor } from "./batches.js";
import type { Claim } from "./claim.js";
import type { Settings } from "./params.js";

/** Writes the one record of a message. */
type Decode = (message: MessageCursor, out: Writer) => void;

const SHOWN_BYTES = 200;
const LOCAL_TIME = { localtime: true, utc: false, timezone: undefined };

function packNullable(bytes: Buffer, start: number, end: number, out: Writer): void {
  if (start < 0) out.pack(null);
  else out.packSpan(bytes, start, end);
}

function decoderFor({ format, message_key }: Settings): Decode | undefined {
  const key = new FieldKey(message_key);
  switch (format) {
    case "json":
      return ({ bytes, value, valueEnd }, out) => {
        const after = value < 0 ? -1 : jsonToPack(bytes, skipJsonSpace(bytes, value, valueEnd), valueEnd, out);
        if (after === TOO_DEEP) throw nestingError();
        if (after < 0 || skipJsonSpace(bytes, after, valueEnd) < valueEnd) throw new ParseError("it is not JSON");
      };
    case "msgpack":
      return ({ bytes, value, valueEnd }, out) => {
        const after = value < 0 ? -1 : checkValue(bytes, value, valueEnd);
        if (after === TOO_DEEP) throw nestingError();
        if (after !== valueEnd) throw new ParseError("it is not one MessagePack value");
        out.copy(bytes, value, valueEnd);
      };
    case "ltsv":
      return ({ bytes, value, valueEnd }, out) => {
        if (value < 0 || value === valueEnd) throw new ParseError("it is empty");
        out.pack(parseLtsv(decodeText(bytes, value, valueEnd)));
      };
    case "text":
      return ({ bytes, value, valueEnd }, out) => {
        out.packMapHeader(1);
        out.append(key.packed);
        packNullable(bytes, value, valueEnd, out);
      };
  }
}

/** Collects the events of one partition's messages. Call `finish` before any `await`. */
export class EventMaker {
  private readonly events = new BatchBuilder();
  private readonly parsed = new BatchBuilder();
  private readonly byRecordTag = new Map<string, BatchBuilder>();
  private readonly timeSource: Settings["time_source"];
  private readonly time: TimeParser;
  private readonly timeKey: FieldKey;
  private readonly tagKey: FieldKey | undefined;
  private readonly keyField: FieldKey | undefined;

  private constructor(
    private readonly settings: Settings,
    private readonly format: Decode | Parser,
    private readonly context: Context,
  ) {
    const { time_format, kafka_message_key } = settings;
    this.timeSource = settings.use_record_time ? "record" : settings.time_source;
    this.time = createTimeParser({
      ...LOCAL_TIME,
      time_type: time_format === undefined ? "float" : "string",
      time_format,
    });
    this.timeKey = new FieldKey(settings.record_time_key);
    this.tagKey = settings.tag_source === "record" ? new FieldKey(settings.record_tag_key) : undefined;
    this.keyField = kafka_message_key === undefined ? undefined : new FieldKey(kafka_message_key);
  }

  static async create(settings: Settings, context: Context): Promise<EventMaker> {
    const { format, parse, time_format, message_key } = settings;
    const decode = parse[0]?.attributes.has("@type") ? undefined : decoderFor(settings);
    if (decode && parse.length > 0) context.advise(`the format ${format} takes no parameters of a parser.`, "format");
    const section = completeSection(context, "parse", parse, { "@type": format, time_format, message_key });
    return new EventMaker(settings, decode ?? ((await context.nest("parser", section)) as Parser), context);
  }

  /** A message that cannot be used is dropped and counted. */
  add(message: MessageCursor, claim: Claim): void {
    const { events, format } = this;
    try {
      if (typeof format === "function") {
        events.begin();
        format(message, events.out);
        this.complete(message);
      } else {
        this.parse(format, message);
      }
    } catch (error) {
      events.cancel();
      const { bytes, value: start, valueEnd, offset } = message;
      const value = start < 0 ? null : bytes.toString("utf8", start, Math.min(valueEnd, start + SHOWN_BYTES));
      this.context.drop(1, "parse_error", `parser error in ${partitionName(claim)}`, { error, value, offset });
    }
  }

  private parse(parser: Parser, message: MessageCursor): void {
    const { events, parsed } = this;
    const { bytes, value, valueEnd } = message;
    parsed.clear();
    if (value < 0 || !parser.parse(bytes, value, valueEnd, parsed)) throw new ParseError("pattern not matched");
    for (const event = parsed.finish("").cursor(); event.next(); ) {
      events.begin();
      events.out.copy(event.bytes, event.record, event.end);
      this.complete(message);
    }
  }

  private complete(message: MessageCursor): void {
    const { events, keyField, time } = this;
    const { out } = events;
    if (!isMap(out.bytes, events.record)) throw new ParseError("it is no map");
    const tag = this.tagKey && readText(out.bytes, this.find(this.tagKey, true));
    if (this.timeSource === "record") {
      time.parseValue(out.bytes, this.find(this.timeKey, false));
      events.setTime(time.seconds, time.nanos);
    } else if (this.timeSource === "kafka" && message.time >= 0) {
      events.setTime(Math.floor(message.time / 1000), (message.time % 1000) * 1e6);
    }
    if (keyField) {
      events.beginField(keyField);
      packNullable(message.bytes, message.key, message.keyEnd, out);
      events.endField(keyField);
    }
    if (this.settings.add_headers) {
      const headers = packed(message.headers());
      events.mergeFields(headers, 0, headers.length);
    }
    if (tag === undefined) events.end();
    else this.moveUnder(tag);
  }

  private find(key: FieldKey, text: boolean): number {
    const { out, record } = this.events;
    const at = key.find(out.bytes, record);
    if (at < 0 || (text && !isText(out.bytes, at))) throw new ParseError(`it has no usable field "${key.name}"`);
    return at;
  }

  private moveUnder(tag: string): void {
    const builder = this.byRecordTag.get(tag) ?? new BatchBuilder();
    this.byRecordTag.set(tag, builder);
    builder.addEvent(this.events.peek(tag));
    this.events.cancel();
  }

  finish(topic: string): Batch[] {
    const { add_prefix, add_suffix } = this.settings;
    const builders = [[topic, this.events] as const, ...this.byRecordTag];
    this.byRecordTag.clear();
    return builders
      .map(([tag, builder]) =>
        builder.finish([add_prefix, tag, add_suffix].filter((part) => part !== undefined).join(".")),
      )
      .filter((batch) => batch.count > 0);
  }
}
