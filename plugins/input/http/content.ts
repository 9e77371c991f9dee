// What a request's body holds, once its encoding and its content type are undone.
import { LimitError } from "fluentd-ts/plugin";
import { expand } from "fluentd-ts/plugin/compression";
import { type Form, readMultipart, readUrlEncoded } from "./forms.js";

const FIELDS = new Set(["json", "ndjson", "msgpack", "time"]);
const WHOLE_BODIES = [
  ["application/json", "json"],
  ["application/csp-report", "json"],
  ["application/x-ndjson", "ndjson"],
  ["application/msgpack", "msgpack"],
  ["application/x-msgpack", "msgpack"],
];
/** A body that expands past this is not kept, but expanded again for each reading. */
const KEPT_SIZE = 8 << 20;

/** Bytes in memory, or a way to stream them from their start. */
export type Content = Buffer | (() => AsyncIterable<Buffer>);

/** What one request may keep in memory. */
export interface Allowance {
  /** The most bytes that have to be read in one piece. */
  readonly whole: number;
  /** Told of memory that is about to be taken. It throws to refuse the request. */
  admit(bytes: number): void;
}

export const tooLarge = (what: string, { whole }: Allowance): LimitError =>
  new LimitError("body_size_limit", `${what} is larger than ${whole} bytes`);

/** Throws ParseError or LimitError, as does the stream. */
export async function expandBody(body: Buffer, encoding: string, limit: number, room: Allowance): Promise<Content> {
  const codec = encoding.toLowerCase();
  if (codec !== "gzip" && codec !== "deflate" && codec !== "zstd") return body;
  const blocks = (): AsyncIterable<Buffer> => expand(codec, body, { bytes: limit, name: "decompression_size_limit" });
  const kept: Buffer[] = [];
  let size = 0;
  for await (const block of blocks()) {
    size += block.length;
    if (size > KEPT_SIZE) return blocks;
    room.admit(block.length);
    kept.push(block);
  }
  return kept.length === 1 ? kept[0] : Buffer.concat(kept, size);
}

/** A stream is measured before it is kept, so one that is too large takes no memory. */
export async function gather(content: Content, room: Allowance): Promise<Buffer> {
  if (typeof content !== "function") return content;
  let size = 0;
  for await (const block of content()) {
    size += block.length;
    if (size > room.whole) throw tooLarge("the expanded body", room);
  }
  room.admit(size - KEPT_SIZE);
  const whole = Buffer.allocUnsafe(size);
  let filled = 0;
  for await (const block of content()) filled += block.copy(whole, filled);
  return whole;
}

export const isUrlEncoded = (contentType: string): boolean =>
  contentType.toLowerCase().startsWith("application/x-www-form-urlencoded");

/** Overwrites `bytes`. */
export const formFields = (bytes: Buffer): Form => readUrlEncoded(bytes, FIELDS);

/** The field that a body of this type is as a whole, if any. */
export function wholeField(contentType: string): string | undefined {
  const type = contentType.toLowerCase();
  return WHOLE_BODIES.find(([prefix]) => type.startsWith(prefix))?.[1];
}

/** The fields `json`, `ndjson`, `msgpack` and `time`, as far as the body has them. */
export async function fieldsOf(body: Content, contentType: string, room: Allowance): Promise<Map<string, Content>> {
  const type = contentType.toLowerCase();
  const whole = wholeField(type);
  if (whole) return new Map([[whole, body]]);
  if (isUrlEncoded(type)) return formFields(await gather(body, room));
  if (type.startsWith("multipart/form-data")) return readMultipart(await gather(body, room), contentType, FIELDS);
  return new Map();
}
