// Just enough of Kafka's protocol for the front, written apart from the product's own.
export const int16 = (value: number) => Buffer.from([value >> 8, value]);
export const int32 = (value: number) => Buffer.from([value >> 24, value >> 16, value >> 8, value]);
export const text = (value: string) => Buffer.concat([int16(Buffer.byteLength(value)), Buffer.from(value)]);
export const sized = (bytes: Buffer) => Buffer.concat([int32(bytes.length), bytes]);
export const list = (items: Buffer[]) => Buffer.concat([int32(items.length), ...items]);

export function reader(bytes: Buffer) {
  let at = 0;
  const take = (size: number) => {
    at += Math.max(size, 0);
    return bytes.subarray(at - Math.max(size, 0), at);
  };
  const self = {
    take,
    int16: () => take(2).readInt16BE(),
    int32: () => take(4).readInt32BE(),
    text: () => take(self.int16()).toString(),
    rest: () => take(bytes.length - at),
    /** Entries by topic and partition, each with what `rest` reads after the partition's number. */
    partitions: (rest: () => object) =>
      Array.from({ length: self.int32() }).flatMap(() => {
        const topic = self.text();
        return Array.from({ length: self.int32() }, () => ({ topic, partition: self.int32(), ...rest() }));
      }),
  };
  return self;
}

export const partitionList = (entries, rest: (entry) => Buffer[]) =>
  list(entries.map((entry) => Buffer.concat([text(entry.topic), int32(1), int32(entry.partition), ...rest(entry)])));

export async function* frames(socket: AsyncIterable<Buffer>) {
  let pending = Buffer.alloc(0);
  for await (const bytes of socket) {
    pending = Buffer.concat([pending, bytes]);
    while (pending.length >= 4 && pending.length >= 4 + pending.readUInt32BE()) {
      const end = 4 + pending.readUInt32BE();
      yield pending.subarray(4, end);
      pending = pending.subarray(end);
    }
  }
}
