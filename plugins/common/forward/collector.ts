// Turns the entries that clients send into batches whose bytes can be trusted.
import {
  Batch,
  BatchBuilder,
  type Context,
  checkValue,
  contentSize,
  contentStart,
  type FieldKey,
  inspectValue,
  isArray,
  isMap,
  isNil,
  isNumber,
  type LogFields,
  nestingError,
  readNumber,
  readValue,
  scanValue,
  skipValue,
  TOO_DEEP,
} from "fluentd-ts/plugin";

/** What is done with a time that is not an integer or an EventTime, or is zero. */
export interface TimeRule {
  /** Accept floats, and give the present to an event whose time is nil. */
  readonly lenient?: boolean;
  readonly zeroIsNow?: boolean;
  /** Turn numbers into EventTime. */
  readonly exact?: boolean;
}

/** Fields that every record of a connection gets. */
export type AddedFields = readonly (readonly [FieldKey, string])[];

/** Sound payloads of this size become a batch by themselves; smaller ones are joined. */
const OWN_BATCH_SIZE = 8192;
const SAMPLE_SIZE = 200;
/** Fluent Bit brackets a group of OpenTelemetry logs with entries of these times. They are not events. */
const FIRST_GROUP_MARKER = 0xfffffffe;

/** A short value as Ruby would show it, for a log line. */
export function sampleOf(bytes: Buffer, at: number): string {
  const size = skipValue(bytes, at) - at;
  return size > SAMPLE_SIZE ? `(${size} bytes)` : inspectValue(readValue(bytes, at));
}

/** Where the eight bytes of an EventTime begin, in any encoding; -1 for another value. */
function eventTimeAt(bytes: Buffer, at: number): number {
  const type = bytes[at];
  const sized = type >= 0xc7 && type <= 0xc9 && contentSize(bytes, at) === 8;
  if (type !== 0xd7 && !sized) return -1;
  const kind = contentStart(bytes, at);
  return bytes[kind] === 0 ? kind + 1 : -1;
}

/** Fluent Bit's `[time, metadata]`, which stands in place of a time. */
export function isTimeWithMetadata(bytes: Buffer, at: number): boolean {
  if (!isArray(bytes, at) || contentSize(bytes, at) !== 2) return false;
  const time = contentStart(bytes, at);
  return (isNumber(bytes, time) || eventTimeAt(bytes, time) >= 0) && isMap(bytes, skipValue(bytes, time));
}

/** The end of the time at `at` and its record, when they can be passed on as they are, as is usual; else negative. */
function soundEventEnd(bytes: Buffer, at: number, end: number, rule: TimeRule): number {
  const type = bytes[at];
  let record: number;
  // Nanoseconds from 0x3b9a0000 on may pass a second, and seconds below 2^24 may be zero.
  if (type === 0xd7 && bytes[at + 1] === 0 && bytes[at + 2] !== 0 && ((bytes[at + 6] << 8) | bytes[at + 7]) < 0x3b9a) {
    record = at + 10;
  } else if (type === 0xce && bytes[at + 1] !== 0 && !rule.exact) {
    record = at + 5;
  } else {
    return -1;
  }
  return record < end && isMap(bytes, record) ? checkValue(bytes, record, end) : -1;
}

/** One per input. Everything added between `begin` and `reportDrops` comes from one client, with no `await`. */
export class Collector {
  private readonly builder = new BatchBuilder();
  private readonly drops = new Map<string, { count: number; message: string; fields: LogFields }>();
  private readonly batches: Batch[] = [];
  private tag = "";
  host = "";
  private added: AddedFields = [];

  constructor(private readonly context: Pick<Context, "drop">) {}

  begin(host: string, added: AddedFields): void {
    this.host = host;
    this.added = added;
  }

  useTag(tag: string): void {
    if (tag !== this.tag) this.finishBatch();
    this.tag = tag;
  }

  /** The events that are in no finished batch yet, and their bytes. */
  get openCount(): number {
    return this.builder.count;
  }

  get openSize(): number {
    return this.builder.size;
  }

  finishBatch(): void {
    if (this.builder.count > 0) this.batches.push(this.builder.finish(this.tag));
  }

  /** Takes the oldest finished batch. */
  nextBatch(): Batch | undefined {
    return this.batches.shift();
  }

  reportDrops(): void {
    if (this.drops.size === 0) return;
    for (const [reason, { count, message, fields }] of this.drops) this.context.drop(count, reason, message, fields);
    this.drops.clear();
  }

  /** Drops of one reason are logged together, with the details of the first. */
  drop(reason: string, message: string, details: () => LogFields = () => ({}), count = 1): void {
    const known = this.drops.get(reason);
    if (known) known.count += count;
    else this.drops.set(reason, { count, message, fields: { host: this.host, ...details() } });
  }

  /**
   * Adds the entries that follow one another in the span. Returns where the first begins that is unfinished or
   * not MessagePack, else `end`. With `owned`, a batch may keep `bytes`.
   */
  addEntries(bytes: Buffer, start: number, end: number, rule: TimeRule, owned = false): number {
    const unchanged = this.added.length === 0;
    let run = start;
    let count = 0;
    let at = start;
    while (at < end) {
      let after = unchanged && bytes[at] === 0x92 ? soundEventEnd(bytes, at + 1, end, rule) : -1;
      if (after >= 0) {
        count++;
      } else {
        after = scanValue(bytes, at, end);
        if (after < 0) break;
        if (count > 0) this.builder.addEntries(bytes, run, at, count);
        this.addEntry(bytes, at, rule);
        run = after;
        count = 0;
      }
      at = after;
    }
    if (run === start && at - run >= OWN_BATCH_SIZE) {
      const payload = bytes.subarray(run, at);
      this.finishBatch();
      this.batches.push(new Batch(this.tag, count, owned ? payload : Buffer.from(payload)));
    } else if (count > 0) {
      this.builder.addEntries(bytes, run, at, count);
    }
    return at;
  }

  private addEntry(bytes: Buffer, at: number, rule: TimeRule): void {
    if (isArray(bytes, at) && contentSize(bytes, at) >= 2) this.addEvent(bytes, contentStart(bytes, at), rule);
    else this.drop("invalid_event", "skip invalid event:", () => ({ tag: this.tag, entry: sampleOf(bytes, at) }));
  }

  /** Like `addEvent`, for a message of one event. Returns the offset past its record. */
  addMessage(bytes: Buffer, time: number, rule: TimeRule): number {
    const end = this.added.length === 0 ? soundEventEnd(bytes, time, bytes.length, rule) : -1;
    if (end < 0) {
      this.addEvent(bytes, time, rule);
      return skipValue(bytes, skipValue(bytes, time));
    }
    // The byte before the time becomes the head of the entry.
    const { builder } = this;
    builder.addEntries(bytes, time - 1, end, 1);
    builder.out.bytes[builder.start] = 0x92;
    return end;
  }

  /** Adds the event whose time is at `time`, with its record next to it. Both are known to be whole. */
  addEvent(bytes: Buffer, time: number, rule: TimeRule): void {
    const { builder, tag } = this;
    const record = skipValue(bytes, time);
    const wrapped = isTimeWithMetadata(bytes, time);
    const bareTime = wrapped ? contentStart(bytes, time) : time;
    if (wrapped && isGroupMarker(bytes, bareTime)) return;
    const end = checkValue(bytes, record, bytes.length);
    if (end === TOO_DEEP) {
      this.drop("too_deep", "skip invalid event:", () => ({ tag, error: nestingError() }));
    } else if (isMap(bytes, record) && this.beginEvent(bytes, bareTime, rule)) {
      builder.out.copy(bytes, record, end);
      for (const [key, value] of this.added) builder.setField(key, value);
      builder.end();
    } else {
      this.dropInvalid(bytes, time, record);
    }
  }

  private dropInvalid(bytes: Buffer, time: number, record: number): void {
    const details = (): LogFields => ({ tag: this.tag, time: sampleOf(bytes, time), record: sampleOf(bytes, record) });
    this.drop("invalid_event", "skip invalid event:", details);
  }

  private beginEvent(bytes: Buffer, at: number, rule: TimeRule): boolean {
    const { builder } = this;
    const data = eventTimeAt(bytes, at);
    if (data >= 0) {
      const nanos = bytes.readUInt32BE(data + 4);
      const seconds = bytes.readUInt32BE(data) + Math.floor(nanos / 1e9);
      if (seconds === 0 && rule.zeroIsNow) builder.begin();
      else builder.beginAt(seconds, nanos % 1e9);
      return true;
    }
    if (isNil(bytes, at) && rule.lenient) {
      builder.begin();
      return true;
    }
    const isFloat = bytes[at] === 0xca || bytes[at] === 0xcb;
    if (!isNumber(bytes, at) || (isFloat && !rule.lenient)) return false;
    const time = readNumber(bytes, at);
    const seconds = Math.floor(time);
    if (!Number.isSafeInteger(seconds)) return false;
    if (seconds === 0 && rule.zeroIsNow) {
      builder.begin();
    } else if (rule.exact) {
      builder.beginAt(seconds, Math.floor((time - seconds) * 1e9));
    } else {
      // The number stays as it came, since outputs tell it from an EventTime.
      builder.beginAt(0, 0);
      builder.out.length = builder.start + 1;
      builder.out.copy(bytes, at, skipValue(bytes, at));
      builder.record = builder.out.length;
    }
    return true;
  }
}

function isGroupMarker(bytes: Buffer, time: number): boolean {
  const data = eventTimeAt(bytes, time);
  return data >= 0 && bytes.readUInt32BE(data) >= FIRST_GROUP_MARKER;
}
