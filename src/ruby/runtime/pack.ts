import { nestingError } from "../../event/codec/json-to-pack.js";
import { skipValue } from "../../event/codec/scan.js";
import type { Writer } from "../../event/codec/writer.js";
import { limits } from "../../event/limits.js";
import { Extension } from "../../event/value.js";
import { reserve, spend } from "./budget.js";
import type { Val } from "./classes.js";
import { send, toS } from "./dispatch.js";
import { RHash } from "./hash.js";
import { BINARY, RData, REventTime, RFloat, RString, str, UTF8 } from "./values.js";

const isUtf8Compatible = ({ encoding }: RString): boolean => encoding === UTF8 || encoding === "US-ASCII";

/** Writes a value as MessagePack. What has no form there, such as a Time or a Symbol, becomes its `to_s`. */
export function pack(value: Val, out: Writer, depth = 1, start = out.length): void {
  spend();
  if (value instanceof RString) {
    if (value.encoding === BINARY) out.pack(value.bytes);
    else out.packString(isUtf8Compatible(value) ? value.text : toS(send(value, "encode", [str(UTF8)])));
  } else if (typeof value !== "object" || value === null) out.pack(value);
  else if (value instanceof RFloat) out.packFloat(value.value);
  else if (Array.isArray(value) || value instanceof RHash) packContainer(value, out, depth + 1, start);
  else if (value instanceof REventTime) out.packTime(value.seconds, value.nanos);
  else if (value instanceof RData && value.data instanceof Extension) out.pack(value.data);
  else out.packString(toS(value));
}

function packContainer(value: Val[] | RHash, out: Writer, depth: number, start: number): void {
  if (depth > limits.nestingDepth) throw nestingError();
  if (Array.isArray(value)) {
    out.packArrayHeader(value.length);
    for (const item of value) {
      reserve(out.length - start);
      pack(item, out, depth, start);
    }
    return;
  }
  const { bytes } = value;
  if (value.isPristine) {
    out.copy(bytes, value.at, skipValue(bytes, value.at));
    return;
  }
  out.packMapHeader(value.size);
  for (const { key, value: item, at } of value.entries.values()) {
    reserve(out.length - start);
    pack(key, out, depth, start);
    const mayDiffer = at < 0 || item instanceof RString || item instanceof RHash || Array.isArray(item);
    if (mayDiffer) pack(item as Val, out, depth, start);
    else out.copy(bytes, at, skipValue(bytes, at));
  }
}
