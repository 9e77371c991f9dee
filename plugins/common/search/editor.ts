// The changes that turn a record into a document, made on a copy of its bytes.
import {
  BatchBuilder,
  type Chunk,
  type EventCursor,
  FieldKey,
  FieldPath,
  type Fields,
  packed,
  readText,
  readValue,
  type Value,
  valueText,
} from "fluentd-ts/plugin";
import type { Settings } from "./params.js";
import { DocumentTime, TIMESTAMP } from "./timestamps.js";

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
  readonly draft = new BatchBuilder();
  readonly time: DocumentTime;
  /** Set by `readTime` to a value that should have been a time. */
  unreadableTime: Value | undefined;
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

  begin(event: EventCursor): void {
    const { draft, settings } = this;
    this.unreadableTime = undefined;
    draft.clear();
    if (settings.flatten_hashes) {
      draft.beginLike(event);
      draft.out.pack(flatten(event.fields(), "", settings.flatten_hashes_separator, new Map()));
    } else {
      draft.beginCopy(event);
    }
    if (this.chunkIdKey) draft.setField(this.chunkIdKey, this.chunk.id);
  }

  hasTimestamp(): boolean {
    return TIMESTAMP.findKey(this.draft.out.bytes, this.draft.record) >= 0;
  }

  /** Sets `time`, and tells where the record has it. An unreadable time gives way to the event's. */
  readTime(event: EventCursor): "timestamp" | "time_key" | "nowhere" {
    const { bytes } = this.draft.out;
    const { record } = this.draft;
    const own = TIMESTAMP.find(bytes, record);
    const at = own < 0 && this.timeKey ? this.timeKey.find(bytes, record) : own;
    if (at < 0 || !this.time.takeFromField(bytes, at)) {
      this.time.takeFromEvent(event);
      if (at >= 0) this.unreadableTime = readValue(bytes, at);
    }
    return own >= 0 ? "timestamp" : at >= 0 ? "time_key" : "nowhere";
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
    const { draft, tagKey } = this;
    if (!tagKey) return;
    draft.beginField(tagKey);
    draft.out.append(this.tag);
    draft.endField(tagKey);
  }

  removeUnwanted(): void {
    const { unwanted } = this;
    for (let i = 0; i < unwanted.length; i++) this.draft.removeField(unwanted[i]);
  }
}
