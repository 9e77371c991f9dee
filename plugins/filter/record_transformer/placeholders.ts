// `<record>` without enable_ruby. All that depends only on the tag is encoded once for that tag.
import { hostname } from "node:os";
import {
  BoundedCache,
  contentStart,
  decodeText,
  type EventCursor,
  encodeText,
  FieldKey,
  isText,
  type Logger,
  mergeRepeatedKeys,
  packed,
  readText,
  skipValue,
  type Value,
  Writer,
} from "fluentd-ts/plugin";
import { compileStrftime, resolveZone } from "fluentd-ts/plugin/time";
import { tagLists } from "../../common/records/tag-lists.js";
import type { FieldSource, SetFields } from "./template.js";

const PLACEHOLDER = /(\$\{[^}]+\}|__[A-Z_]+__)/;
const CACHED_TAGS = 1024;
const WARNING_PAUSE_MS = 60_000;

type Write = (event: EventCursor, out: Writer) => void;
/** Bytes that are the same for every event, or the way to write them. */
type Piece = Buffer | Write;

const isConstant = (piece: Piece): piece is Buffer => typeof piece !== "function";

function put(piece: Piece, event: EventCursor, out: Writer): void {
  if (typeof piece === "function") piece(event, out);
  else out.append(piece);
}

function joined(pieces: Piece[]): Piece {
  if (pieces.every(isConstant)) return Buffer.concat(pieces);
  return (event, out) => {
    for (let i = 0; i < pieces.length; i++) put(pieces[i], event, out);
  };
}

function asString(text: Piece): Piece {
  if (isConstant(text)) return packed(decodeText(text, 0, text.length));
  return (event, out) => {
    const header = out.beginString();
    text(event, out);
    out.endString(header);
  };
}

class TagCompiler {
  private readonly known = new Map<string, string>();

  constructor(
    tag: string,
    private readonly typecast: boolean,
    private readonly unknown: (placeholder: string) => void,
  ) {
    this.known.set("tag", tag).set("hostname", hostname());
    for (const [name, items] of Object.entries(tagLists(tag))) {
      for (const [i, item] of items.entries()) {
        this.known.set(`${name}[${i}]`, item).set(`${name}[${i - items.length}]`, item);
      }
    }
  }

  /** Raw text, with no MessagePack header. */
  text(source: string): Piece {
    const parts = source.split(PLACEHOLDER);
    return joined(parts.map((part, i) => (i % 2 ? this.placeholder(part, false) : encodeText(part))));
  }

  value(source: Value): Piece {
    if (typeof source === "string") {
      const alone = this.typecast && PLACEHOLDER.exec(source)?.[0] === source;
      return alone ? this.placeholder(source, true) : asString(this.text(source));
    }
    const header = new Writer();
    if (Array.isArray(source)) {
      header.packArrayHeader(source.length);
      return joined([header.take(), ...source.map((item) => this.value(item))]);
    }
    if (!(source instanceof Map)) return packed(source);
    header.packMapHeader(source.size);
    const pairs = [...source].flatMap(([key, item]) => [asString(this.text(String(key))), this.value(item)]);
    const map = joined([header.take(), ...pairs]);
    if (![...source.keys()].some((key) => PLACEHOLDER.test(String(key)))) return map;
    return (event, out) => {
      const start = out.length;
      put(map, event, out);
      mergeRepeatedKeys(out, start);
    };
  }

  private placeholder(placeholder: string, typed: boolean): Piece {
    const name = placeholder.startsWith("$") ? placeholder.slice(2, -1) : placeholder;
    const known = this.known.get(name);
    if (known !== undefined) return typed ? packed(known) : encodeText(known);
    if (name === "time") {
      const format = compileStrftime("%Y-%m-%d %H:%M:%S %z", resolveZone(undefined));
      const write: Write = (event, out) => format.write(event.seconds, 0, out);
      return typed ? asString(write) : write;
    }
    const field = /^record\["(.*)"\]$/s.exec(name);
    const key = field && new FieldKey(field[1]);
    return ({ bytes, record }, out) => {
      const at = key ? key.find(bytes, record) : -1;
      if (at < 0) {
        this.unknown(placeholder);
        if (typed) out.packNil();
      } else if (typed) out.copy(bytes, at, skipValue(bytes, at));
      else if (isText(bytes, at)) out.copy(bytes, contentStart(bytes, at), skipValue(bytes, at));
      else out.text(readText(bytes, at));
    };
  }
}

export function placeholderFields(sources: FieldSource[], typecast: boolean, log: Logger): SetFields {
  const warnedAt = new Map<string, number>();
  const unknown = (placeholder: string): void => {
    const now = Date.now();
    if (now - (warnedAt.get(placeholder) ?? 0) < WARNING_PAUSE_MS) return;
    warnedAt.set(placeholder, now);
    log.warn(`unknown placeholder \`${placeholder}\` found`);
  };
  const scratch = new Writer();
  const keyFrom = (text: Piece, event: EventCursor): FieldKey => {
    scratch.clear();
    put(text, event, scratch);
    return new FieldKey(decodeText(scratch.bytes, 0, scratch.length));
  };
  const plans = new BoundedCache(CACHED_TAGS, (tag: string) => {
    const compiler = new TagCompiler(tag, typecast, unknown);
    return sources.map(({ key, value }) => {
      const name = compiler.text(key);
      const fixedKey = isConstant(name) ? new FieldKey(decodeText(name, 0, name.length)) : undefined;
      return { name, fixedKey, value: compiler.value(value) };
    });
  });
  let tag = "";
  let plan = plans.get(tag);

  return (event, into) => {
    if (event.tag !== tag) {
      tag = event.tag;
      plan = plans.get(tag);
    }
    for (let i = 0; i < plan.length; i++) {
      const field = plan[i];
      const key = field.fixedKey ?? keyFrom(field.name, event);
      into.beginField(key);
      put(field.value, event, into.out);
      into.endField(key);
    }
    return undefined;
  };
}
