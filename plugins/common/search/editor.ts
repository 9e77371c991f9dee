// The changes that turn a record into a document, made on a copy of its bytes. Most documents need none but a
// new `@timestamp`, and are written straight from the event.
import {
  BatchBuilder,
  type Chunk,
  contentSize,
  type EventCursor,
  FieldKey,
  FieldPath,
  type Fields,
  packed,
  packToJson,
  readText,
  readValue,
  type Value,
  valueText,
  type Writer,
} from "fluentd-ts/plugin";
import type { Settings } from "./params.js";
import { DocumentTime, TIMESTAMP } from "./timestamps.js";

const STAMP_HEAD = Buffer.from('"@timestamp":"');
const STAMP_TAIL = Buffer.from('"}');

export const commaList = (text = ""): string[] => text.split(/\s*,\s*/).filter((name) => name !== "");

/** Whether Ruby takes the value at `at`, which may be missing, for true. */
export const isTruthy = (bytes: Buffer, at: number): boolean => at >= 0 && bytes[at] !== 0xc0 && bytes[at] !== 0xc2;

export function dottedPath(text: string | undefined): FieldPath | undefined {
  const steps = text?.split(".").map((name) => new FieldKey(name));
  return text ? new FieldPath(text, steps) : undefined;
}

/** Whether a document may lack a field that said where it goes, so that it could not be sent again. */
export function removesAddress(settings: Settings): boolean {
  const { target_index_key, remove_keys, id_key, routing_key, parent_key } = settings;
  const namesPart = (name: string): boolean => [id_key, routing_key, parent_key].some((key) => key?.includes(name));
  return Boolean(target_index_key) || commaList(remove_keys).some(namesPart);
}

function flatten(fields: Fields, prefix: string, separator: string, into: Fields): Fields {
  for (const [key, value] of fields) {
    const name = prefix + valueText(key);
    if (value instanceof Map) flatten(value, name + separator, separator, into);
    else into.set(name, value);
  }
  return into;
}

/** Edits one event of a chunk at a time. The order of the steps is that of the fields which they add. */
export class Editor {
  readonly time: DocumentTime;
  /** Set by `readTime` to a value that should have been a time. */
  unreadableTime: Value | undefined;
  private readonly copy = new BatchBuilder();
  /** The event, until it is copied. */
  private uncopied: EventCursor | undefined;
  /** Whether `@timestamp` is still to be added to the uncopied event. */
  private owesStamp = false;
  private readonly timeKey: FieldKey | undefined;
  private readonly tagKey: FieldKey | undefined;
  private readonly chunkIdKey: FieldKey | undefined;
  private readonly unwanted: FieldPath[];
  private readonly tag: Buffer;

  constructor(
    private readonly settings: Settings,
    private readonly chunk: Chunk,
  ) {
    const { time_key, include_tag_key, tag_key, metadata } = settings;
    this.time = new DocumentTime(settings);
    this.timeKey = time_key ? new FieldKey(time_key) : undefined;
    this.tagKey = include_tag_key ? new FieldKey(tag_key) : undefined;
    this.chunkIdKey = metadata.include_chunk_id ? new FieldKey(metadata.chunk_id_key) : undefined;
    this.unwanted = commaList(settings.remove_keys).map(FieldPath.ofKey);
    this.tag = packed(chunk.tag);
  }

  /** The event must stay in place until the next one begins. */
  begin(event: EventCursor): void {
    const { copy, settings } = this;
    this.unreadableTime = undefined;
    this.uncopied = settings.flatten_hashes ? undefined : event;
    this.owesStamp = false;
    if (settings.flatten_hashes) {
      copy.beginLike(event);
      copy.out.pack(flatten(event.fields(), "", settings.flatten_hashes_separator, new Map()));
    }
    if (this.chunkIdKey) this.draft.setField(this.chunkIdKey, this.chunk.id);
  }

  /** The document so far, open for changes. */
  get draft(): BatchBuilder {
    const { copy, uncopied } = this;
    if (!uncopied) return copy;
    copy.beginCopy(uncopied);
    this.uncopied = undefined;
    if (this.owesStamp) this.stamp(true);
    return copy;
  }

  private get fields(): EventCursor {
    return this.uncopied ?? this.copy.peek("");
  }

  hasTimestamp(): boolean {
    const { bytes, record } = this.fields;
    return TIMESTAMP.findKey(bytes, record) >= 0;
  }

  /** Sets `time`, and tells where the record has it. An unreadable time gives way to the event's. */
  readTime(event: EventCursor): "timestamp" | "time_key" | "nowhere" {
    const { bytes, record } = this.fields;
    const own = TIMESTAMP.find(bytes, record);
    const at = own < 0 && this.timeKey ? this.timeKey.find(bytes, record) : own;
    if (at < 0 || !this.time.takeFromField(bytes, at)) {
      this.time.takeFromEvent(event);
      if (at >= 0) this.unreadableTime = readValue(bytes, at);
    }
    return own >= 0 ? "timestamp" : at >= 0 ? "time_key" : "nowhere";
  }

  /** Sets `@timestamp` to `time`. `isNew` says that the record has none. */
  stamp(isNew: boolean): void {
    this.owesStamp = isNew && this.uncopied !== undefined;
    if (this.owesStamp) return;
    const { draft } = this;
    const { out } = draft;
    draft.beginField(TIMESTAMP);
    const header = out.beginString();
    this.time.write(out);
    out.endString(header);
    if (isNew) out.setCount(draft.record, contentSize(out.bytes, draft.record) + 1);
    else draft.endField(TIMESTAMP);
  }

  /** Writes the document as a line of JSON. */
  writeDocument(out: Writer): void {
    const { bytes, record } = this.fields;
    packToJson(bytes, record, out);
    if (this.owesStamp) {
      out.length--;
      if (contentSize(bytes, record) > 0) out.byte(0x2c);
      out.append(STAMP_HEAD);
      this.time.write(out);
      out.append(STAMP_TAIL);
    }
    out.byte(0x0a);
  }

  /** Removes a field that is set, and gives its text. */
  takeText(path: FieldPath): string | undefined {
    const { draft } = this;
    const at = path.find(draft.out.bytes, draft.record);
    if (!isTruthy(draft.out.bytes, at)) return undefined;
    const text = readText(draft.out.bytes, at);
    draft.removeField(path);
    return text;
  }

  addTag(): void {
    const { tagKey } = this;
    if (!tagKey) return;
    const { draft } = this;
    draft.beginField(tagKey);
    draft.out.append(this.tag);
    draft.endField(tagKey);
  }

  removeUnwanted(): void {
    const { unwanted } = this;
    for (let i = 0; i < unwanted.length; i++) this.draft.removeField(unwanted[i]);
  }
}
