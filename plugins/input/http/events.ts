// Turns a request into one batch.
import {
  type Batch,
  BatchBuilder,
  type Context,
  decodeText,
  type Encodable,
  LimitError,
  ParseError,
  type Parser,
  packed,
} from "fluentd-ts/plugin";
import type { IncomingRequest } from "fluentd-ts/plugin/http-server";
import { ParsedEvents } from "../../common/formats/parsed-events.js";
import { type BodyParser, bodyReaders } from "../../common/http/bodies.js";
import type { Form } from "./forms.js";
import type { Settings } from "./params.js";

export const readsFields = (parser: Parser): parser is BodyParser => "finish" in parser;

const textOf = (bytes: Buffer): string => decodeText(bytes, 0, bytes.length);
const fromLatin1 = (text: string): string => textOf(Buffer.from(text, "latin1"));
const fieldName = (prefix: string, name: string): string =>
  prefix + fromLatin1(name.replaceAll("-", "_").replace(/[a-z]+/g, (letters) => letters.toUpperCase()));

/** The fields that every record of a request gets, as a map. */
function addedFields(request: IncomingRequest, query: Form, settings: Settings): Buffer | undefined {
  const fields = new Map<string, Encodable>();
  const raw = settings.add_http_headers ? request.rawHeaders : [];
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

function tagOf(path: string, prefix: string | undefined): string {
  const parts = path.split("/").slice(1);
  while (parts.at(-1) === "") parts.pop();
  return prefix ? `${prefix}.${parts.join(".")}` : parts.join(".");
}

export class RequestEvents {
  private readonly into = new BatchBuilder();
  private readonly parsed = new ParsedEvents();

  constructor(
    private readonly settings: Settings,
    private readonly context: Context,
  ) {}

  /** All the events of a request, or none: it throws ParseError or LimitError. */
  read(request: IncomingRequest, query: Form, fields: Form, body: Buffer): Batch {
    const { into, settings } = this;
    const { parse: parser } = settings;
    const added = addedFields(request, query, settings);
    const timeParameter = fields.get("time") ?? query.get("time");
    const time = timeParameter && timeIn(timeParameter);
    // Added fields, and the time of each event, can make a batch much larger than its body.
    const limit = Math.max(settings.decompression_size_limit, 2 * body.length, 1 << 20);
    const decorate = (): void => {
      if (added) into.mergeFields(added, 0, added.length);
      if (time) into.setTime(time[0], time[1]);
      if (into.size > limit) throw new LimitError("decompression_size_limit", `the events exceed ${limit} bytes`);
    };
    try {
      const skipped = readsFields(parser)
        ? this.readField(query, fields, () => {
            decorate();
            parser.finish(into, time !== undefined);
          })
        : this.readBody(body, decorate);
      if (skipped > 0) {
        this.context.drop(skipped, "invalid_event", "skipped values that are not records", { path: request.path });
      }
      return into.finish(tagOf(request.path, settings.add_tag_prefix));
    } finally {
      into.clear();
    }
  }

  private readField(query: Form, fields: Form, finish: () => void): number {
    for (const [name, reader] of Object.entries(bodyReaders)) {
      const content = fields.get(name) ?? query.get(name);
      if (content) return reader(content, this.into, finish);
    }
    throw new ParseError("'json', 'ndjson' or 'msgpack' parameter is required");
  }

  private readBody(body: Buffer, decorate: () => void): number {
    const { into, parsed } = this;
    const understood = parsed.parse(this.settings.parse, body, 0, body.length, into);
    if (parsed.failure !== undefined) throw parsed.failure;
    while (parsed.next()) {
      parsed.beginCopy(into);
      decorate();
      into.end();
    }
    if (!understood && into.count === 0) throw new ParseError("the body is not in the format that <parse> names");
    return understood ? 0 : 1;
  }
}
