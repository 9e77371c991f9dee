// The part of ASN.1's DER that Kerberos and SPNEGO use.

export interface Item {
  readonly tag: number;
  readonly content: Buffer;
  /** The content with its tag and length. */
  readonly whole: Buffer;
}

export const APPLICATION = 0x60;
export const CONTEXT = 0xa0;

export function wrap(tag: number, ...parts: Buffer[]): Buffer {
  const content = Buffer.concat(parts);
  const length: number[] = [];
  for (let rest = content.length; rest > 0; rest >>>= 8) length.unshift(rest & 0xff);
  const head = content.length < 0x80 ? [tag, content.length] : [tag, 0x80 | length.length, ...length];
  return Buffer.concat([Buffer.from(head), content]);
}

/** For values from 0 to 2^31 - 1. */
export function integer(value: number): Buffer {
  const bytes = [value & 0xff];
  for (let rest = value >>> 8; rest > 0 || bytes[0] >= 0x80; rest >>>= 8) bytes.unshift(rest & 0xff);
  return wrap(0x02, Buffer.from(bytes));
}

export function flags(bits: number): Buffer {
  const content = Buffer.alloc(5);
  content.writeUInt32BE(bits, 1);
  return wrap(0x03, content);
}

export const octets = (bytes: Buffer): Buffer => wrap(0x04, bytes);
export const text = (value: string): Buffer => wrap(0x1b, Buffer.from(value));
export const list = (items: Buffer[]): Buffer => wrap(0x30, ...items);

export const time = (seconds: number): Buffer =>
  wrap(0x18, Buffer.from(new Date(seconds * 1000).toISOString().replace(/[-:T]|\.\d+/g, "")));

/** A sequence of numbered fields, of which the undefined ones are left out. */
export const record = (fields: Record<number, Buffer | undefined>): Buffer =>
  list(Object.entries(fields).flatMap(([number, value]) => (value ? wrap(CONTEXT + Number(number), value) : [])));

const malformed = (): Error => new Error("a Kerberos message is malformed");

/** The item that `bytes` begins with. */
export function firstItem(bytes: Buffer): Item {
  const lengthBytes = bytes[1] > 0x80 ? bytes[1] - 0x80 : 0;
  const start = 2 + lengthBytes;
  if (bytes.length < start || lengthBytes > 4) throw malformed();
  const end = start + (lengthBytes > 0 ? bytes.readUIntBE(2, lengthBytes) : bytes[1]);
  if (bytes.length < end) throw malformed();
  return { tag: bytes[0], content: bytes.subarray(start, end), whole: bytes.subarray(0, end) };
}

export function itemsIn({ content }: Item): Item[] {
  const items: Item[] = [];
  for (let at = 0; at < content.length; at += items[items.length - 1].whole.length) {
    items.push(firstItem(content.subarray(at)));
  }
  return items;
}

/** Reads a sequence of numbered fields, bare or inside the tag that names its type. */
export class Fields {
  private readonly items = new Map<number, Item>();

  constructor(item: Item) {
    for (const { tag, content } of itemsIn(item.tag === 0x30 ? item : firstItem(item.content))) {
      this.items.set(tag - CONTEXT, firstItem(content));
    }
  }

  has(number: number): boolean {
    return this.items.has(number);
  }

  item(number: number): Item {
    const item = this.items.get(number);
    if (!item) throw malformed();
    return item;
  }

  fields(number: number): Fields {
    return new Fields(this.item(number));
  }

  bytes(number: number): Buffer {
    return this.item(number).content;
  }

  text(number: number): string {
    return this.bytes(number).toString();
  }

  integer(number: number): number {
    const bytes = this.bytes(number);
    if (bytes.length === 0 || bytes.length > 6) throw malformed();
    return bytes.readIntBE(0, bytes.length);
  }

  /** In seconds. */
  time(number: number): number {
    const time = Date.parse(this.text(number).replace(/^(....)(..)(..)(..)(..)(..)/, "$1-$2-$3T$4:$5:$6"));
    if (Number.isNaN(time)) throw malformed();
    return time / 1000;
  }
}
