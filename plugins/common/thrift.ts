// Thrift's binary protocol, as the first generation of Flume speaks it.
import { LimitError, ParseError, type Writer } from "fluentd-ts/plugin";

export const Type = { STOP: 0, I32: 8, I64: 10, STRING: 11, STRUCT: 12, MAP: 13, SET: 14, LIST: 15 } as const;
export const Kind = { CALL: 1, REPLY: 2, EXCEPTION: 3, ONEWAY: 4 } as const;

/** Strings are views of the input. A struct maps field numbers to values, and a map is a list of pairs. */
export type Item = number | Buffer | Item[] | Struct | undefined;
export type Struct = Map<number, Item>;

export interface Head {
  readonly name: string;
  readonly kind: number;
  readonly sequence: number;
  /** Whether the message starts with the protocol's version, which old peers leave out. */
  readonly strict: boolean;
}

export interface Message extends Head {
  readonly body: Struct;
  readonly size: number;
}

const VERSION = 0x8001;
/** The sizes of bool, byte, double and i16, which Flume does not use. */
const SKIPPED: Record<number, number | undefined> = { 2: 1, 3: 1, 4: 8, 6: 2 };
const LONGEST_NAME = 256;
/** An unframed message is read anew whenever more of it comes, so its values are bounded as well as its bytes. */
const MOST_VALUES = 20_000;
const MOST_LEVELS = 16;
const SHORT = Symbol("more bytes are needed");

class Reader {
  at = 0;
  private values = 0;

  constructor(
    private readonly bytes: Buffer,
    private readonly limit: Limit,
  ) {}

  private advance(size: number): number {
    if (size < 0) throw new ParseError("a Thrift value has a negative length");
    this.at += size;
    const [name, limit] = this.limit;
    if (this.at > limit) throw new LimitError(name, `a Thrift message is longer than ${limit} bytes`);
    if (this.at > this.bytes.length) throw SHORT;
    return this.at - size;
  }

  private integer(size: number): number {
    return this.bytes.readIntBE(this.advance(size), size);
  }

  private binary(size: number): Buffer {
    return this.bytes.subarray(this.advance(size), this.at);
  }

  message(): Message {
    const first = this.integer(4);
    const strict = first >>> 16 === VERSION;
    const length = strict ? this.integer(4) : first;
    const name = length > 0 && length <= LONGEST_NAME ? this.binary(length).toString("latin1") : "";
    if (!/^[\w:.]+$/.test(name)) throw new ParseError("this is not a message of Thrift's binary protocol");
    const kind = strict ? first & 0xff : this.integer(1);
    const sequence = this.integer(4);
    const body = this.struct(0);
    return { name, kind, sequence, strict, body, size: this.at };
  }

  private struct(level: number): Struct {
    const fields: Struct = new Map();
    for (let type = this.integer(1); type !== Type.STOP; type = this.integer(1)) {
      fields.set(this.integer(2), this.value(type, level + 1));
    }
    return fields;
  }

  private value(type: number, level: number): Item {
    if (++this.values > MOST_VALUES || level > MOST_LEVELS) {
      throw new ParseError(`a Thrift message has more than ${MOST_VALUES} values or ${MOST_LEVELS} levels`);
    }
    if (type === Type.I32) return this.integer(4);
    if (type === Type.I64) return Number(this.bytes.readBigInt64BE(this.advance(8)));
    if (type === Type.STRING) return this.binary(this.integer(4));
    if (type === Type.STRUCT) return this.struct(level);
    if (type === Type.MAP) return this.rows([this.integer(1), this.integer(1)], level);
    if (type === Type.LIST || type === Type.SET) return this.rows([this.integer(1)], level);
    const size = SKIPPED[type];
    if (size === undefined) throw new ParseError(`a Thrift value has the unknown type ${type}`);
    this.advance(size);
    return undefined;
  }

  private rows(types: number[], level: number): Item[] {
    const rows: Item[] = [];
    for (let left = this.integer(4); left > 0; left--) rows.push(types.map((type) => this.value(type, level + 1)));
    return rows;
  }
}

type Limit = readonly [name: string, bytes: number];

/** The message at the start of `bytes`, or else how many bytes it has at least. Throws ParseError and LimitError. */
export function readMessage(bytes: Buffer, limit: Limit): Message | number {
  const reader = new Reader(bytes, limit);
  try {
    return reader.message();
  } catch (error) {
    if (error === SHORT) return reader.at;
    throw error;
  }
}

export function writeI32(out: Writer, value: number): void {
  out.reserve(4);
  out.length = out.bytes.writeInt32BE(value, out.length);
}

export function writeI64(out: Writer, value: number): void {
  out.reserve(8);
  out.length = out.bytes.writeBigInt64BE(BigInt(value), out.length);
}

export function writeString(out: Writer, value: string | Uint8Array): void {
  const bytes = typeof value === "string" ? Buffer.from(value) : value;
  writeI32(out, bytes.length);
  out.append(bytes);
}

export function writeField(out: Writer, type: number, id: number): void {
  out.byte(type);
  out.byte(0);
  out.byte(id);
}

export function writeHead(out: Writer, { name, kind, sequence, strict }: Head): void {
  if (strict) writeI32(out, (VERSION << 16) | kind);
  writeString(out, name);
  if (!strict) out.byte(kind);
  writeI32(out, sequence);
}

/** Puts the length before what `write` writes, as the framed transport of either protocol does. */
export function writeFrame(out: Writer, write: () => void): void {
  const start = out.length;
  writeI32(out, 0);
  write();
  out.bytes.writeInt32BE(out.length - start - 4, start);
}
