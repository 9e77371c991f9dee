// What a request's body holds, once its encoding and its content type are undone.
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
/** A body that expands past this is measured before it is kept, so one past the limit takes no memory. */
const KEPT_UNMEASURED = 8 << 20;

/** `admit` is told of the memory that is about to be taken. Throws ParseError or LimitError. */
export async function expandBody(
  body: Buffer,
  encoding: string,
  limit: number,
  admit: (bytes: number) => void,
): Promise<Buffer> {
  const codec = encoding.toLowerCase();
  if (codec !== "gzip" && codec !== "deflate" && codec !== "zstd") return body;
  const blocks = (): AsyncIterable<Buffer> => expand(codec, body, { bytes: limit, name: "decompression_size_limit" });
  const kept: Buffer[] = [];
  let size = 0;
  for await (const block of blocks()) {
    size += block.length;
    if (size > KEPT_UNMEASURED) continue;
    admit(block.length);
    kept.push(block);
  }
  if (size <= KEPT_UNMEASURED) return kept.length === 1 ? kept[0] : Buffer.concat(kept, size);
  admit(size - KEPT_UNMEASURED);
  const whole = Buffer.allocUnsafe(size);
  let filled = 0;
  for await (const block of blocks()) filled += block.copy(whole, filled);
  return whole;
}

/** The fields `json`, `ndjson`, `msgpack` and `time`, as far as the body has them. */
export function fieldsOf(body: Buffer, contentType: string): Form | Promise<Form> {
  const type = contentType.toLowerCase();
  const whole = WHOLE_BODIES.find(([prefix]) => type.startsWith(prefix));
  if (whole) return new Map([[whole[1], body]]);
  if (type.startsWith("application/x-www-form-urlencoded")) return readUrlEncoded(body, FIELDS);
  return type.startsWith("multipart/form-data") ? readMultipart(body, contentType, FIELDS) : new Map();
}
