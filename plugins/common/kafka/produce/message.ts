import {
  BatchBuilder,
  contentStart,
  EventCursor,
  type FieldPath,
  type Formatter,
  isText,
  readText,
  skipValue,
  Writer,
} from "fluentd-ts/plugin";
import type { Injector } from "fluentd-ts/plugin/fields";
import type { Hash } from "../client/hashes.js";
import { writeSized, writeVarint } from "../client/wire.js";

/** Something about a message that the record may decide. */
export interface Choice {
  readonly field?: FieldPath;
  readonly fallback?: string | number;
}

export interface MessageOptions {
  readonly inject: Injector;
  readonly topicField?: FieldPath;
  readonly key: Choice;
  readonly partitionKey: Choice;
  readonly partition: Choice;
  readonly headers: ReadonlyMap<string, Choice>;
  readonly excluded: readonly FieldPath[];
  /** The part of the record that is sent. */
  readonly payload?: FieldPath;
  readonly format: Formatter;
  /** Gives -1 for a key that may go to any partition. */
  readonly hash: Hash;
  /** Whether a missing key is hashed as an empty one. */
  readonly hashesMissingKey?: boolean;
}

const NIL = 0xc0;
const FALSE = 0xc2;
const NULL_RECORD = Buffer.from([0x92, 0, NIL]);

/** Where the field's value is, or -1 if it is missing, nil or false. */
function findSet(field: FieldPath | undefined, { bytes, record }: EventCursor): number {
  const at = field ? field.find(bytes, record) : -1;
  return at < 0 || bytes[at] === NIL || bytes[at] === FALSE ? -1 : at;
}

/** Leaves the value at `at`, or else the fallback, in `out` as text. False when there is neither. */
function take(bytes: Buffer, at: number, fallback: Choice["fallback"], out: Writer): boolean {
  out.clear();
  if (at >= 0 && isText(bytes, at)) out.copy(bytes, contentStart(bytes, at), skipValue(bytes, at));
  else if (at >= 0) out.text(readText(bytes, at));
  else if (fallback !== undefined) out.text(String(fallback));
  return at >= 0 || fallback !== undefined;
}

/** One event at a time as a Kafka message. */
export class Message {
  /** The topic that the record names. */
  topic: string | undefined;
  /** The partition that the record or the configuration names; NaN when that is no number. */
  partition: number | undefined;
  /** The hash that picks the partition otherwise, or -1. */
  hash = -1;
  private hasKey = false;
  private readonly key = new Writer();
  private readonly value = new Writer();
  private readonly headers = new Writer();
  private readonly text = new Writer();
  private readonly edited = new BatchBuilder();
  private readonly part = new EventCursor("", NULL_RECORD);
  private readonly headerChoices: (Choice & { name: Buffer })[];

  constructor(private readonly options: MessageOptions) {
    this.headerChoices = Array.from(options.headers, ([name, choice]) => ({ ...choice, name: Buffer.from(name) }));
  }

  get valueSize(): number {
    return this.value.length;
  }

  get size(): number {
    return this.key.length + this.value.length + this.headers.length;
  }

  /** Throws when the event cannot be formatted. */
  read(original: EventCursor): void {
    const event = this.options.inject.apply(original);
    this.readDestination(event);
    this.readHeaders(event);
    this.value.clear();
    this.options.format.format(this.payloadOf(event), this.value);
  }

  private readDestination(event: EventCursor): void {
    const { options, key, text } = this;
    const { bytes } = event;
    const topic = findSet(options.topicField, event);
    this.topic = topic < 0 ? undefined : readText(bytes, topic);
    const partition = findSet(options.partition.field, event);
    const named = partition < 0 ? options.partition.fallback : readText(bytes, partition) || Number.NaN;
    this.partition = named === undefined ? undefined : Number(named);
    this.hasKey = take(bytes, findSet(options.key.field, event), options.key.fallback, key);
    if (take(bytes, findSet(options.partitionKey.field, event), options.partitionKey.fallback, text)) {
      this.hash = options.hash(text.bytes, 0, text.length);
    } else {
      this.hash = this.hasKey || options.hashesMissingKey ? options.hash(key.bytes, 0, key.length) : -1;
    }
  }

  private readHeaders({ bytes, record }: EventCursor): void {
    const { headers, text } = this;
    headers.clear();
    writeVarint(headers, this.headerChoices.length);
    for (const { name, field, fallback } of this.headerChoices) {
      take(bytes, field ? field.find(bytes, record) : -1, fallback, text);
      writeSized(headers, name);
      writeSized(headers, text.bytes, 0, text.length);
    }
  }

  private payloadOf(whole: EventCursor): EventCursor {
    const { excluded, payload } = this.options;
    const { edited, part } = this;
    let event = whole;
    if (excluded.length > 0) {
      edited.clear();
      edited.beginCopy(whole);
      for (const field of excluded) edited.removeField(field);
      event = edited.peek(whole.tag);
    }
    if (!payload) return event;
    const at = payload.find(event.bytes, event.record);
    const { text } = this;
    text.clear();
    text.copy(event.bytes, event.start, event.record);
    if (at < 0) text.byte(NIL);
    else text.copy(event.bytes, at, skipValue(event.bytes, at));
    part.tag = event.tag;
    part.bytes = text.bytes;
    part.moveTo(0);
    return part;
  }

  /** Appends the key, the value and the headers as a record holds them. */
  write(out: Writer): void {
    const { key, value, headers } = this;
    if (this.hasKey) writeSized(out, key.bytes, 0, key.length);
    else writeVarint(out, -1);
    writeSized(out, value.bytes, 0, value.length);
    out.copy(headers.bytes, 0, headers.length);
  }
}
