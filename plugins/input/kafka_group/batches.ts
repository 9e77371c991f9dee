// Reads the record batches of a fetch.
import { decodeText, ParseError } from "fluentd-ts/plugin";
import { KafkaError } from "../../common/kafka/client/errors.js";
import { crc32c } from "../../common/kafka/client/hashes.js";
import { Reader } from "../../common/kafka/client/wire.js";

export interface RecordBatch {
  readonly baseOffset: number;
  /** The offset past its last record, also when compaction has removed that. */
  readonly endOffset: number;
  readonly codec: number;
  readonly count: number;
  readonly firstTime: number;
  /** The broker's time, in a topic where it replaces the producer's. */
  readonly appendTime: number | undefined;
  /** True for a transaction's marker, and for the messages of an aborted one. */
  readonly hidden: boolean;
  readonly records: Buffer;
}

export interface AbortedTransaction {
  readonly producerId: bigint;
  readonly firstOffset: number;
}

const PREFIX = 12;
const FORMAT = 16;
const CODEC_BITS = 0x07;
const APPEND_TIME = 0x08;
const TRANSACTIONAL = 0x10;
const CONTROL = 0x20;

/** A fetch may end within a batch; that one is left out. */
export function* recordBatches(bytes: Buffer, aborted: readonly AbortedTransaction[]): Generator<RecordBatch> {
  const upcoming = aborted.toSorted((a, b) => a.firstOffset - b.firstOffset);
  const aborting = new Set<bigint>();
  for (let at = 0; at + FORMAT < bytes.length; ) {
    const head = new Reader(bytes, at);
    const baseOffset = head.int64();
    const end = at + PREFIX + head.int32();
    if (end > bytes.length) return;
    if (bytes[at + FORMAT] !== 2) {
      throw new KafkaError(
        "UNSUPPORTED_FOR_MESSAGE_FORMAT",
        `offset ${baseOffset} has a format older than Kafka 0.11`,
        false,
      );
    }
    head.skip(5);
    if (head.int32() >>> 0 !== crc32c(bytes, head.at, end) || end < head.at) {
      throw new KafkaError("CORRUPT_MESSAGE", `the batch at offset ${baseOffset} fails its checksum`, true);
    }
    const attributes = head.int16();
    const endOffset = baseOffset + head.int32() + 1;
    const firstTime = head.int64();
    const lastTime = head.int64();
    const producerId = head.bigint();
    head.skip(6);
    while (upcoming[0]?.firstOffset < endOffset) aborting.add((upcoming.shift() as AbortedTransaction).producerId);
    const hidden = (attributes & CONTROL) !== 0 || ((attributes & TRANSACTIONAL) !== 0 && aborting.has(producerId));
    if (attributes & CONTROL) aborting.delete(producerId);
    const count = Math.max(head.int32(), 0);
    const appendTime = attributes & APPEND_TIME ? lastTime : undefined;
    const records = bytes.subarray(head.at, end);
    yield { baseOffset, endOffset, codec: attributes & CODEC_BITS, count, firstTime, appendTime, hidden, records };
    at = end;
  }
}

/** One message of a batch at a time. Spans are offsets into `bytes`; a start of -1 is null. */
export class MessageCursor {
  offset = 0;
  /** Milliseconds. */
  time = 0;
  key = 0;
  keyEnd = 0;
  value = 0;
  valueEnd = 0;
  /** How many messages have not been reached. */
  left: number;
  private readonly reader: Reader;

  constructor(
    private readonly batch: RecordBatch,
    readonly bytes: Buffer,
  ) {
    this.reader = new Reader(bytes);
    this.left = batch.count;
  }

  /** Throws ParseError for damaged records. */
  next(): boolean {
    if (this.left <= 0) return false;
    const { reader, batch } = this;
    const size = reader.varint();
    const start = reader.skip(size);
    reader.at = start + 1;
    const delay = reader.varint();
    this.time = batch.appendTime ?? batch.firstTime + delay;
    this.offset = batch.baseOffset + reader.varint();
    this.key = sized(reader);
    this.keyEnd = reader.at;
    this.value = sized(reader);
    this.valueEnd = reader.at;
    if (reader.at > start + size) throw new ParseError("a Kafka message is longer than it declares");
    reader.at = start + size;
    this.left--;
    return true;
  }

  headers(): Map<string, string | null> {
    const headers = new Map<string, string | null>();
    const reader = new Reader(this.bytes, this.valueEnd);
    const text = (): string | null => {
      const start = sized(reader);
      return start < 0 ? null : decodeText(this.bytes, start, reader.at);
    };
    for (let left = reader.varint(); left > 0; left--) headers.set(text() ?? "", text());
    return headers;
  }
}

function sized(reader: Reader): number {
  const size = reader.varint();
  return size < 0 ? -1 : reader.skip(size);
}
