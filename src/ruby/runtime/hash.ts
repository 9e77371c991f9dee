// Hash, and the reading of MessagePack into Ruby values. A map is decoded only as far as it is used.
import { readValue } from "../../event/codec/read.js";
import { contentSize, contentStart, isArray, isMap, isText, skipValue } from "../../event/codec/scan.js";
import { decodeText } from "../../event/codec/utf8.js";
import type { FieldKey } from "../../event/field.js";
import { Extension } from "../../event/value.js";
import { isEventTime } from "../../event/value-text.js";
import { reserve, spend } from "./budget.js";
import { classOf, HashClass, type Int, ObjectClass, RClass, RObject, type Val } from "./classes.js";
import { shortText } from "./short-text.js";
import { RData, REventTime, RFloat, type RProc, RString, RSymbol, str } from "./values.js";

const ExtensionClass = new RClass("ExtensionValue", ObjectClass);

/** No string holds a lone high surrogate, so these keys cannot collide with one. */
const NOT_A_STRING = "\ud800";

/** A value that JavaScript's Map compares as Ruby's `eql?` does. */
export function identityOf(value: Val): unknown {
  if (value instanceof RString) return value.text;
  if (typeof value !== "object" || value === null) return value;
  return value instanceof RSymbol ? `${NOT_A_STRING}:${value.name}` : NOT_A_STRING + describe(value);
}

function describe(value: Val): string {
  spend();
  if (value instanceof RString) return JSON.stringify(value.text);
  if (Array.isArray(value) || value instanceof RHash) {
    const parts = Array.isArray(value) ? value.map(describe) : value.pairs().map(describe).sort();
    reserve(parts.reduce((sum, part) => sum + part.length, 0));
    return Array.isArray(value) ? `[${parts}]` : `{${parts}}`;
  }
  const type = classOf(value);
  const shown = type.findMethod("inspect")?.(value, [], undefined);
  return `${type.name}(${shown instanceof RString ? shown.text : shown})`;
}

export class Entry {
  constructor(
    readonly key: Val,
    /** Undefined until it is read. */
    public value: Val | undefined,
    /** Where the value stands in the hash's `bytes`, or -1 once it was set. */
    public at: number,
  ) {}
}

/** An entry as it was first read, in a list that most hashes leave empty or short. */
interface Opened {
  readonly key: Val;
  readonly value: Val;
  readonly at: number;
  readonly before: Opened | undefined;
}

const NO_BYTES = Buffer.alloc(0);

export class RHash extends RObject {
  fallback: Val = null;
  fallbackProc: RProc | undefined;
  /** Set on the braceless hash that ends a call's arguments. */
  isKeywords = false;
  /** The last of the entries read from `bytes` so far. */
  private lastOpened: Opened | undefined;
  private table: Map<unknown, Entry> | undefined;

  /** With arguments, the hash stands for the MessagePack map at `at`. */
  constructor(
    readonly bytes: Buffer = NO_BYTES,
    readonly at = -1,
  ) {
    super();
  }

  static of(pairs: Iterable<readonly Val[]>): RHash {
    const hash = new RHash();
    for (const [key, value] of pairs) hash.set(key, value);
    return hash;
  }

  get type(): RClass {
    return HashClass;
  }

  /** Whether nothing was read that could have been changed. */
  get isPristine(): boolean {
    return this.at >= 0 && !this.table && !this.lastOpened;
  }

  get opened(): Opened[] {
    const all = [];
    for (let entry = this.lastOpened; entry; entry = entry.before) all.push(entry);
    return all.reverse();
  }

  get entries(): Map<unknown, Entry> {
    if (this.table) return this.table;
    const table = new Map<unknown, Entry>();
    this.table = table;
    if (this.at < 0) return table;
    const { bytes } = this;
    for (let left = contentSize(bytes, this.at), at = contentStart(bytes, this.at); left > 0; left--) {
      const key = unpack(bytes, at);
      const valueAt = skipValue(bytes, at);
      table.set(identityOf(key), new Entry(key, this.openedAt(valueAt), valueAt));
      at = skipValue(bytes, valueAt);
    }
    return table;
  }

  get size(): number {
    return this.entries.size;
  }

  private openedAt(at: number): Val | undefined {
    for (let entry = this.lastOpened; entry; entry = entry.before) if (entry.at === at) return entry.value;
    return undefined;
  }

  private open(key: Val, at: number): Val {
    const value = unpack(this.bytes, at);
    if (typeof value === "object" && value !== null) this.lastOpened = { key, value, at, before: this.lastOpened };
    return value;
  }

  valueIn(entry: Entry): Val {
    if (entry.value === undefined) entry.value = this.open(entry.key, entry.at);
    return entry.value;
  }

  /** Undefined when the key is absent. */
  get(key: Val): Val | undefined {
    const entry = this.entries.get(identityOf(key));
    return entry && this.valueIn(entry);
  }

  /** Like `get` for a key known at load, which is found without decoding the other keys. */
  getField(field: FieldKey, key: RString): Val | undefined {
    if (this.table || this.at < 0) return this.get(key);
    const at = field.find(this.bytes, this.at);
    return at < 0 ? undefined : (this.openedAt(at) ?? this.open(key, at));
  }

  /** `hash[key]` */
  fetch(key: Val): Val {
    const value = this.get(key);
    return value === undefined ? this.missing(key) : value;
  }

  missing(key: Val): Val {
    return this.fallbackProc ? this.fallbackProc.call(this, key) : this.fallback;
  }

  has(key: Val): boolean {
    return this.entries.has(identityOf(key));
  }

  set(key: Val, value: Val): void {
    const identity = identityOf(key);
    const kept = this.entries.get(identity)?.key ?? (key instanceof RString ? key.like(key.text) : key);
    this.entries.set(identity, new Entry(kept, value, -1));
  }

  delete(key: Val): Val | undefined {
    const value = this.get(key);
    this.entries.delete(identityOf(key));
    return value;
  }

  keys(): Val[] {
    return Array.from(this.entries.values(), (entry) => entry.key);
  }

  values(): Val[] {
    return Array.from(this.entries.values(), (entry) => this.valueIn(entry));
  }

  pairs(): [Val, Val][] {
    spend(this.size);
    return Array.from(this.entries.values(), (entry) => [entry.key, this.valueIn(entry)]);
  }

  replace(pairs: readonly (readonly Val[])[]): this {
    this.entries.clear();
    for (const [key, value] of pairs) this.set(key, value);
    return this;
  }

  copy(): RHash {
    const copy = RHash.of(this.pairs());
    copy.fallback = this.fallback;
    copy.fallbackProc = this.fallbackProc;
    return copy;
  }
}

/** The MessagePack value at `at`. Hashes in it refer to `bytes`, which must not change. */
export function unpack(bytes: Buffer, at: number): Val {
  const type = bytes[at];
  if (type < 0x80) return type;
  if (type >= 0xa0 && type < 0xc0) return str(shortText(bytes, at + 1, type & 0x1f));
  if (type >= 0xc4 && type <= 0xc6)
    return RString.ofBytes(bytes.subarray(contentStart(bytes, at), skipValue(bytes, at)));
  if (isText(bytes, at)) return str(decodeText(bytes, contentStart(bytes, at), skipValue(bytes, at)));
  if (isMap(bytes, at)) return new RHash(bytes, at);
  if (isArray(bytes, at)) {
    const items: Val[] = [];
    for (let left = contentSize(bytes, at), next = contentStart(bytes, at); left > 0; left--) {
      items.push(unpack(bytes, next));
      if (left > 1) next = skipValue(bytes, next);
    }
    return items;
  }
  const value = readValue(bytes, at);
  if (type === 0xca || type === 0xcb) return new RFloat(Number(value));
  if (!(value instanceof Extension)) return value as null | boolean | Int;
  if (!isEventTime(value.type, value.data)) return new RData(ExtensionClass, value);
  const time = Buffer.from(value.data);
  return new REventTime(time.readUInt32BE(0), time.readUInt32BE(4));
}
