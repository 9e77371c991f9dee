// Turns a request into batches.
import {
  Batch,
  BatchBuilder,
  type Context,
  decodeText,
  type Encodable,
  LimitError,
  ParseError,
  type Parser,
  packed,
} from "fluentd-ts/plugin";
import type { IncomingRequest, RequestHead } from "fluentd-ts/plugin/http-server";
import { type BodyParser, bodyReaders } from "../../common/http/bodies.js";
import {
  type Allowance,
  type Content,
  fieldsOf,
  formFields,
  gather,
  isUrlEncoded,
  tooLarge,
  wholeField,
} from "./content.js";
import { type Form, readUrlEncoded } from "./forms.js";
import type { Settings } from "./params.js";
import { partsOf } from "./parts.js";

/** Events up to this size are emitted as one batch. */
const WHOLE_BATCH_SIZE = 16 << 20;

/** What a body may grow to when it is converted at once. */
const CONVERTED_SIZE = 2 << 20;

/** Gives a body's events, in a builder to be emptied at once; undefined when it takes `read` to judge the body. */
export type BodyConverter = (body: Buffer) => BatchBuilder | undefined;

const READERS = new Map(Object.entries(bodyReaders));

const readsFields = (parser: Parser): parser is BodyParser => "finish" in parser;

const textOf = (bytes: Buffer): string => decodeText(bytes, 0, bytes.length);
const fromLatin1 = (text: string): string => textOf(Buffer.from(text, "latin1"));
const fieldName = (prefix: string, name: string): string =>
  prefix + fromLatin1(name.replaceAll("-", "_").replace(/[a-z]+/g, (letters) => letters.toUpperCase()));

/** The fields that every record of a request gets, as a map. */
function addedFields(
  request: RequestHead,
  rawHeaders: readonly string[],
  query: Form,
  settings: Settings,
): Buffer | undefined {
  const fields = new Map<string, Encodable>();
  const raw = settings.add_http_headers ? rawHeaders : [];
  for (let i = 0; i < raw.length; i += 2) {
    const name = fieldName("HTTP_", raw[i]);
    const value = fromLatin1(raw[i + 1]);
    const earlier = fields.get(name) as string | string[] | undefined;
    if (Array.isArray(earlier)) earlier.push(value);
    else fields.set(name, earlier === undefined ? value : [earlier, value]);
  }
  if (settings.auth) fields.delete("HTTP_AUTHORIZATION");
  if (settings.add_query_params)
    for (const [name, value] of query) fields.set(fieldName("QUERY_", name), textOf(value));
  if (settings.add_remote_addr) {
    const [forwarded] = String(request.headers["x-forwarded-for"] ?? "").split(",");
    fields.set("REMOTE_ADDR", fromLatin1(forwarded) || request.address);
  }
  return fields.size > 0 ? packed(fields) : undefined;
}

/** The time parameter with its decimal fraction. Zero, or no number, stands for the present. */
function timeIn(parameter: Buffer): [seconds: number, nanos: number] {
  const given = Number.parseFloat(parameter.toString("latin1", 0, 64));
  if (Math.abs(given) > Number.MAX_SAFE_INTEGER) throw new ParseError("the time parameter is out of range");
  const [seconds, fraction = ""] = String(Math.abs(given) >= 1e-6 ? given : Date.now() / 1000).split(".");
  return [Number(seconds), Number(fraction.padEnd(9, "0").slice(0, 9))];
}

export function tagOf(path: string, prefix: string | undefined): string {
  const parts = path.split("/").slice(1);
  while (parts.at(-1) === "") parts.pop();
  return prefix ? `${prefix}.${parts.join(".")}` : parts.join(".");
}

/** Adds a request's fields and time to the open event. */
function decoratorFor(added: Buffer | undefined, timeParameter: Buffer | undefined): (into: BatchBuilder) => void {
  const time = timeParameter && timeIn(timeParameter);
  return (into) => {
    if (added) into.mergeFields(added, 0, added.length);
    if (time) into.setTime(time[0], time[1]);
  };
}

/** Gets a word in before a parser ends an event. */
class WatchedBuilder extends BatchBuilder {
  keeps = (): boolean => true;

  override end(): void {
    if (this.keeps()) super.end();
    else this.cancel();
  }
}

export class RequestEvents {
  private readonly into = new BatchBuilder();
  private readonly watched = new WatchedBuilder();

  constructor(
    private readonly settings: Settings,
    private readonly context: Context,
  ) {}

  /** Checks all of a request before it gives the first batch. Rejects with ParseError or LimitError. */
  async read(request: IncomingRequest, body: Content, room: Allowance): Promise<Batch[] | AsyncIterable<Batch>> {
    const { into, settings } = this;
    const { parse: parser } = settings;
    const query = readUrlEncoded(Buffer.from(request.query, "latin1"));
    const added = addedFields(request, request.rawHeaders, query, settings);
    const tag = tagOf(request.path, settings.add_tag_prefix);
    if (!readsFields(parser)) {
      return [this.parseWhole(request, await gather(body, room), decoratorFor(added, query.get("time")), tag, room)];
    }
    const fields = new Map([...query, ...(await fieldsOf(body, request.headers["content-type"] ?? "", room))]);
    const time = fields.get("time");
    const decorate = decoratorFor(added, time && (await gather(time, room)));
    const finish = (): void => {
      decorate(into);
      parser.finish(into, time !== undefined);
    };
    for (const [name, Reader] of READERS) {
      const content = fields.get(name);
      if (!content) continue;
      const reader = new Reader(into, finish);
      const whole = await this.join(partsOf(content, reader, into, tag, room), room);
      this.dropSkipped(reader.skipped, request);
      return whole ?? partsOf(content, new Reader(into, finish), into, tag, { ...room, admit() {} });
    }
    throw new ParseError("'json', 'ndjson' or 'msgpack' parameter is required");
  }

  /** Does what `read` does, for the bodies that follow heads like this one. Undefined for all but simple heads. */
  converterFor(head: RequestHead): BodyConverter | undefined {
    const { into, settings } = this;
    const { parse: parser } = settings;
    const { "content-type": type = "", "content-encoding": encoding } = head.headers;
    const query = readUrlEncoded(Buffer.from(head.query, "latin1"));
    if (!readsFields(parser) || settings.add_http_headers || encoding) return undefined;
    if ([...READERS.keys()].some((name) => query.has(name))) return undefined;
    const whole = wholeField(type);
    if (!whole && !isUrlEncoded(type)) return undefined;
    const added = addedFields(head, [], query, settings);
    const queryTime = query.get("time");
    const convert = (name: string, content: Buffer, time: Buffer | undefined): BatchBuilder | undefined => {
      try {
        const decorate = decoratorFor(added, time);
        const Reader = READERS.get(name);
        const reader =
          Reader &&
          new Reader(into, () => {
            decorate(into);
            parser.finish(into, time !== undefined);
          });
        const complete = reader?.read(content, true, CONVERTED_SIZE) === content.length;
        if (complete && reader.skipped === 0 && into.count > 0) return into;
      } catch {
        // `read` meets the same fault, and reports it.
      }
      into.clear();
      return undefined;
    };
    if (whole) return (body) => convert(whole, body, queryTime);
    return (body) => {
      const form = formFields(Buffer.from(body));
      const name = [...READERS.keys()].find((name) => form.has(name));
      return name ? convert(name, form.get(name) as Buffer, form.get("time") ?? queryTime) : undefined;
    };
  }

  /** Reads all parts, and gives them as one batch unless they are too large to hold. */
  private async join(parts: AsyncIterable<Batch>, room: Allowance): Promise<Batch[] | undefined> {
    // Added fields, and the time of each event, can make the events far larger than their body.
    const limit = 2 * Math.max(this.settings.decompression_size_limit, room.whole);
    const kept: Batch[] = [];
    let size = 0;
    let count = 0;
    let inParts = false;
    for await (const part of parts) {
      size += part.bytes.length;
      count += part.count;
      if (size > limit) throw new LimitError("decompression_size_limit", `the events exceed ${limit} bytes`);
      // One large record is in memory already, and reading it again would only make a second copy.
      inParts = size > WHOLE_BATCH_SIZE && count > part.count;
      if (inParts) kept.length = 0;
      else if (kept.push(part) > 1) room.admit(part.bytes.length);
    }
    if (inParts) return undefined;
    return kept.length <= 1 ? kept : [new Batch(kept[0].tag, count, Buffer.concat(kept.map(({ bytes }) => bytes)))];
  }

  private parseWhole(
    request: IncomingRequest,
    body: Buffer,
    decorate: (into: BatchBuilder) => void,
    tag: string,
    room: Allowance,
  ): Batch {
    const { watched: into } = this;
    let overflowed = false;
    // Throwing would not stop a parser, which goes on after a bad record.
    into.keeps = () => {
      overflowed ||= into.size > room.whole;
      if (!overflowed) decorate(into);
      return !overflowed;
    };
    try {
      const understood = this.settings.parse.parse(body, 0, body.length, into);
      if (overflowed) throw tooLarge("what <parse> makes of the body", room);
      if (!understood && into.count === 0) throw new ParseError("the body is not in the format that <parse> names");
      this.dropSkipped(understood ? 0 : 1, request);
      return into.finish(tag);
    } finally {
      into.clear();
    }
  }

  private dropSkipped(count: number, { path }: IncomingRequest): void {
    if (count > 0) this.context.drop(count, "invalid_event", "skipped values that are not records", { path });
  }
}
