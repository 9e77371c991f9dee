import { Writer } from "fluentd-ts/plugin";
import type { Codec } from "../client/codecs.js";
import { crc32c } from "../client/hashes.js";
import { varintSize, writeInt16, writeInt32, writeInt64, writeVarint } from "../client/wire.js";

/** Messages that go to one partition as one record batch. */
export interface Parcel {
  readonly topic: string;
  readonly partition: number;
  /** Positions in the outbox. */
  readonly messages: number[];
}

/** What lets a broker recognise a batch that it already has. */
export interface Stamp {
  readonly producerId: bigint;
  readonly epoch: number;
  readonly sequence: number;
}

export const NO_STAMP: Stamp = { producerId: -1n, epoch: -1, sequence: -1 };

/** Offsets into a record batch. */
const LENGTH = 8;
const CHECKSUM = 17;
/** The most that a record adds to its key, value and headers. */
const RECORD_OVERHEAD = 16;

const scratch = new Writer();

/** The messages of one round of requests. */
export class Outbox {
  /** The key, value and headers of each message, as a record holds them. */
  readonly out = new Writer();
  /** For each message, the number of its event in the chunk. */
  readonly events: number[] = [];
  private readonly ends: number[] = [];
  private readonly times: number[] = [];
  private readonly parcelsByTopic = new Map<string, Parcel[]>();

  /** An upper bound for the records of all parcels. */
  get size(): number {
    return this.out.length + this.events.length * RECORD_OVERHEAD;
  }

  get parcels(): Parcel[] {
    return [...this.parcelsByTopic.values()].flat();
  }

  /** Makes a message of what was written to `out` since the last one. */
  add(topic: string, partition: number, event: number, time: number): void {
    let parcels = this.parcelsByTopic.get(topic);
    if (!parcels) {
      parcels = [];
      this.parcelsByTopic.set(topic, parcels);
    }
    parcels[partition] ??= { topic, partition, messages: [] };
    parcels[partition].messages.push(this.events.length);
    this.events.push(event);
    this.ends.push(this.out.length);
    this.times.push(time);
  }

  clear(): void {
    this.out.clear();
    this.events.length = 0;
    this.ends.length = 0;
    this.times.length = 0;
    this.parcelsByTopic.clear();
  }

  private records(messages: readonly number[], firstTime: number): Buffer {
    const { ends, times } = this;
    for (let i = 0; i < messages.length; i++) {
      const message = messages[i];
      const start = message === 0 ? 0 : ends[message - 1];
      const delay = times[message] - firstTime;
      writeVarint(scratch, 1 + varintSize(delay) + varintSize(i) + ends[message] - start);
      scratch.byte(0);
      writeVarint(scratch, delay);
      writeVarint(scratch, i);
      scratch.copy(this.out.bytes, start, ends[message]);
    }
    return scratch.take();
  }

  async recordBatch({ messages }: Parcel, codec: Codec, stamp: Stamp): Promise<Buffer> {
    const firstTime = this.times[messages[0]];
    const lastTime = messages.reduce((latest, message) => Math.max(latest, this.times[message]), firstTime);
    const records = await codec.compress(this.records(messages, firstTime));
    writeInt64(scratch, 0); // base offset
    writeInt32(scratch, 0); // length
    writeInt32(scratch, -1); // leader epoch
    scratch.byte(2); // format
    writeInt32(scratch, 0); // checksum
    writeInt16(scratch, codec.id);
    writeInt32(scratch, messages.length - 1);
    writeInt64(scratch, firstTime);
    writeInt64(scratch, lastTime);
    writeInt64(scratch, stamp.producerId);
    writeInt16(scratch, stamp.epoch);
    writeInt32(scratch, stamp.sequence);
    writeInt32(scratch, messages.length);
    scratch.append(records);
    scratch.view.setInt32(LENGTH, scratch.length - LENGTH - 4);
    scratch.view.setUint32(CHECKSUM, crc32c(scratch.bytes, CHECKSUM + 4, scratch.length));
    return scratch.take();
  }
}
