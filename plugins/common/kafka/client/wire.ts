// The primitive types of Kafka's protocol. Offsets and times stay below 2^53, so they are plain numbers.
import { ParseError, type Writer } from "fluentd-ts/plugin";

export function writeInt16(out: Writer, value: number): void {
  out.reserve(2);
  out.view.setInt16(out.length, value);
  out.length += 2;
}

export function writeInt32(out: Writer, value: number): void {
  out.reserve(4);
  out.view.setInt32(out.length, value);
  out.length += 4;
}

export function writeInt64(out: Writer, value: number | bigint): void {
  out.reserve(8);
  out.view.setBigInt64(out.length, BigInt(value));
  out.length += 8;
}

function writeString(out: Writer, text: string): void {
  writeInt16(out, Buffer.byteLength(text));
  out.text(text);
}

const zigzag = (value: number): number => (value < 0 ? -2 * value - 1 : 2 * value);

export function writeVarint(out: Writer, value: number): void {
  let rest = zigzag(value);
  for (; rest > 0x7f; rest = Math.floor(rest / 128)) out.byte((rest & 0x7f) | 0x80);
  out.byte(rest);
}

export function varintSize(value: number): number {
  let size = 1;
  for (let rest = zigzag(value); rest > 0x7f; rest = Math.floor(rest / 128)) size++;
  return size;
}

export function writeSized(out: Writer, bytes: Uint8Array, start = 0, end = bytes.length): void {
  writeVarint(out, end - start);
  out.copy(bytes, start, end);
}

/** Groups items as requests list them. */
export function byTopic<T extends { readonly topic: string }>(
  items: Iterable<T>,
): { topic: string; partitions: T[] }[] {
  const groups = new Map<string, T[]>();
  for (const item of items) if (!groups.get(item.topic)?.push(item)) groups.set(item.topic, [item]);
  return Array.from(groups, ([topic, partitions]) => ({ topic, partitions }));
}

export function writeTopics<T extends { readonly topic: string; readonly partition: number }>(
  out: Writer,
  items: readonly T[],
  writeRest: (item: T) => void,
): void {
  const topics = byTopic(items);
  writeInt32(out, topics.length);
  for (const { topic, partitions } of topics) {
    writeString(out, topic);
    writeInt32(out, partitions.length);
    for (const item of partitions) {
      writeInt32(out, item.partition);
      writeRest(item);
    }
  }
}

export const partitionName = ({ topic, partition }: { topic: string; partition: number }): string =>
  `${topic}/${partition}`;

const LAST_VARINT_FACTOR = 128 ** 9;

export class Reader {
  constructor(
    readonly bytes: Buffer,
    public at = 0,
  ) {}

  /** Passes over `size` bytes and returns where they begin. */
  skip(size: number): number {
    if (!(size >= 0 && this.at + size <= this.bytes.length)) throw new ParseError("the Kafka data ends too early");
    this.at += size;
    return this.at - size;
  }

  int16(): number {
    return this.bytes.readInt16BE(this.skip(2));
  }

  int32(): number {
    return this.bytes.readInt32BE(this.skip(4));
  }

  int64(): number {
    return Number(this.bigint());
  }

  bigint(): bigint {
    return this.bytes.readBigInt64BE(this.skip(8));
  }

  varint(): number {
    let value = 0;
    for (let factor = 1, byte = 0x80; byte >= 0x80; factor *= 128) {
      if (factor > LAST_VARINT_FACTOR) throw new ParseError("a number in the Kafka data has over ten bytes");
      byte = this.bytes[this.skip(1)];
      value += (byte & 0x7f) * factor;
    }
    return value % 2 === 0 ? value / 2 : -(value + 1) / 2;
  }

  span(size: number): Buffer {
    return this.bytes.subarray(this.skip(Math.max(size, 0)), this.at);
  }

  array<T>(readItem: () => T): T[] {
    const items: T[] = [];
    for (let left = this.int32(); left > 0; left--) items.push(readItem());
    return items;
  }

  /** Reads an answer for each partition, and keys them by `partitionName`. */
  topics<T>(readRest: () => T): Map<string, T> {
    const answers = new Map<string, T>();
    this.array(() => {
      const topic = this.span(this.int16()).toString();
      this.array(() => answers.set(partitionName({ topic, partition: this.int32() }), readRest()));
    });
    return answers;
  }
}
