// Turns events into documents for the driver. They are Maps, which keep the order of keys such as "404".

import { isUtf8 } from "node:buffer";
import { createHash } from "node:crypto";
import {
  type Chunk,
  type Context,
  type EventCursor,
  Extension,
  encodeText,
  FieldPath,
  type Value,
  valueText,
  WholeFloat,
} from "fluentd-ts/plugin";
import type { Injector } from "fluentd-ts/plugin/fields";
import { createTimeParser } from "fluentd-ts/plugin/time";
import type { ObjectId } from "mongodb";
import type { Driver } from "./clients.js";
import type { Settings } from "./params.js";

export interface Encoded {
  readonly document: Map<string, unknown>;
  /** Bytes as BSON. */
  readonly size: number;
  /** Whether the `_id` is of our making, so that finding it in the collection means that the event is stored. */
  readonly ownId: boolean;
}

const LARGEST_DOCUMENT = 16 << 20;
/** Past this, a server refuses the whole insert. */
const MOST_LEVELS = 180;
/** A larger integer is read as milliseconds. */
const MOST_SECONDS = 9_999_999_999;
const ID_FIELD_SIZE = 17;

/**
 * Gives each event of a chunk the same `_id` at every try, also after a restart: the chunk's time, and then
 * the event's position added to 64 bits from the chunk's id.
 */
export function idsOf({ id }: Chunk, driver: Driver): (position: number) => ObjectId {
  // The id starts with microseconds. Unlike `createdAt`, they last without a `.meta` file.
  const seconds = Number.parseInt(id.slice(0, 13), 16) / 1e6;
  const first = createHash("sha256").update(id).digest().readBigUInt64BE();
  return (position) => {
    const bytes = Buffer.allocUnsafe(12);
    bytes.writeUInt32BE(seconds >>> 0);
    bytes.writeBigUInt64BE(BigInt.asUintN(64, first + BigInt(position)), 4);
    return new driver.ObjectId(bytes);
  };
}

/** Replaces a field of a decoded record; `undefined` from `change` leaves it. */
function update(record: unknown, { steps }: FieldPath, change: (value: unknown) => unknown): void {
  const keys = steps.map((step) => (typeof step === "number" ? step : step.name));
  const child = (holder: unknown, key: string | number): unknown =>
    holder instanceof Map
      ? holder.get(key)
      : Array.isArray(holder) && typeof key === "number"
        ? holder.at(key)
        : undefined;
  const [key] = keys.splice(-1);
  const parent = keys.reduce(child, record);
  const old = child(parent, key);
  const value = change(old);
  if (value === undefined) return;
  if (parent instanceof Map) parent.set(key, value);
  else if (Array.isArray(parent) && old !== undefined) parent.splice(key as number, 1, value);
}

function eventTimeOf({ type, data }: Extension): Date | undefined {
  if (type !== 0 || data.length !== 8) return undefined;
  const bytes = Buffer.from(data);
  return new Date(bytes.readUInt32BE(0) * 1000 + Math.floor(bytes.readUInt32BE(4) / 1e6));
}

export class Encoder {
  private readonly dates: FieldPath[];
  private readonly objectIds: FieldPath[];
  private readonly times = createTimeParser({
    time_format: undefined,
    localtime: true,
    utc: false,
    timezone: undefined,
  });
  private size = 0;

  constructor(
    private readonly driver: Driver,
    private readonly settings: Settings & { readonly inject: Injector },
    private readonly timeKey: string | undefined,
    private readonly context: Context,
  ) {
    this.dates = settings.date_keys.map((key) => new FieldPath(key));
    this.objectIds = settings.object_id_keys.map((key) => new FieldPath(key));
  }

  /** Throws for an event that can be no document. */
  encode(event: EventCursor, id: () => ObjectId): Encoded {
    const record: Map<unknown, unknown> = this.settings.inject.apply(event).fields();
    if (this.timeKey !== undefined) {
      record.set(this.timeKey, new Date(event.seconds * 1000 + Math.floor(event.nanos / 1e6)));
    }
    for (const path of this.dates) update(record, path, (value) => this.toDate(value, path));
    for (const path of this.objectIds) update(record, path, (value) => this.toObjectId(value, path));
    const ownId = (record.get("_id") ?? null) === null;
    if (ownId) record.delete("_id");
    this.size = ownId ? ID_FIELD_SIZE : 0;
    const document = this.convertFields(record, 1, new Map(ownId ? [["_id", id()]] : []));
    const { size } = this;
    if (size > LARGEST_DOCUMENT) throw new Error(`a document of ${size} bytes is over MongoDB's limit of 16 MiB`);
    return { document, size, ownId };
  }

  private unreadable(path: FieldPath, expected: string): null {
    this.context.log.warn(`a field is no ${expected}, so it is stored as null`, { key: path.text });
    return null;
  }

  private toDate(value: unknown, path: FieldPath): Date | null | undefined {
    if (value === undefined || value === null || value instanceof Date) return undefined;
    const date = value instanceof Extension ? eventTimeOf(value) : new Date(this.millisecondsOf(value as Value));
    return date && !Number.isNaN(date.getTime()) ? date : this.unreadable(path, "date");
  }

  private millisecondsOf(value: Value): number {
    // Rounding to microseconds first keeps 0.123 from becoming 122 ms.
    const ofSeconds = (seconds: number): number => Math.floor(Math.round(seconds * 1e6) / 1000);
    const ofNumber = (number: number): number =>
      Number.isInteger(number) && number > MOST_SECONDS ? number : ofSeconds(number);
    if (typeof value === "number") return ofNumber(value);
    if (value instanceof WholeFloat) return ofSeconds(value.value);
    if (typeof value !== "string" && !(value instanceof Uint8Array)) return Number.NaN;
    const text = valueText(value);
    if (this.settings.parse_string_number_date && /^-?\d+(\.\d+)?$/.test(text)) return ofNumber(Number(text));
    const { times } = this;
    const bytes = encodeText(text);
    return times.read(bytes, 0, bytes.length) ? times.seconds * 1000 + Math.floor(times.nanos / 1e6) : Number.NaN;
  }

  private toObjectId(value: unknown, path: FieldPath): ObjectId | null {
    const text = typeof value === "string" || value instanceof Uint8Array ? valueText(value) : "";
    return /^[\da-f]{24}$/i.test(text) ? new this.driver.ObjectId(text) : this.unreadable(path, "ObjectId");
  }

  private keyOf(original: unknown): string {
    const { replace_dot_in_key_with: dot, replace_dollar_in_key_with: dollar } = this.settings;
    let key = valueText(original as Value);
    if (dot !== undefined) key = key.replaceAll(".", () => dot);
    if (dollar !== undefined && key.startsWith("$")) key = dollar + key.slice(1);
    if (key.includes("\0")) throw new Error("a key holds a NUL character, which BSON cannot store");
    return key;
  }

  private convertFields(
    fields: Map<unknown, unknown>,
    level: number,
    into: Map<string, unknown>,
  ): Map<string, unknown> {
    this.size += 5;
    for (const [original, value] of fields) {
      const key = this.keyOf(original);
      into.set(key, this.convertField(key, value, level));
    }
    return into;
  }

  /** Adds the field's size, which the driver cannot work out for a Map. */
  private convertField(key: string, value: unknown, level: number): unknown {
    const { driver } = this;
    const sized = (size: number, converted: unknown = value): unknown => {
      this.size += Buffer.byteLength(key) + 2 + size;
      return converted;
    };
    if (typeof value === "string") return sized(Buffer.byteLength(value) + 5);
    if (typeof value === "number") {
      if ((value | 0) === value) return sized(4);
      return sized(8, Number.isInteger(value) ? BigInt(value) : value);
    }
    if (value === null || typeof value === "boolean") return sized(value === null ? 0 : 1);
    if (typeof value === "bigint") return value < 2n ** 63n ? sized(8) : sized(16, new driver.Decimal128(`${value}`));
    if (value instanceof WholeFloat) return sized(8, new driver.Double(value.value));
    if (value instanceof Date) return sized(8);
    if (value instanceof driver.ObjectId) return sized(12);
    if (value instanceof Extension) return this.convertField(key, eventTimeOf(value) ?? value.data, level);
    // Fluentd sends text that has no encoding, such as a tailed line, as binary.
    if (value instanceof Uint8Array) return sized(value.length + 5, isUtf8(value) ? valueText(value) : value);
    if (level >= MOST_LEVELS)
      throw new Error(`a record nests deeper than the ${MOST_LEVELS} levels that MongoDB takes`);
    if (value instanceof Map) return sized(0, this.convertFields(value, level + 1, new Map()));
    return sized(
      5,
      (value as unknown[]).map((item, index) => this.convertField(`${index}`, item, level + 1)),
    );
  }
}
