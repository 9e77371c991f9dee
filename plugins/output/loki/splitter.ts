// Divides an event into the labels of its stream and its line.
import {
  BatchBuilder,
  type Context,
  type EventCursor,
  FieldPath,
  type Fields,
  inspectValue,
  isMap,
  readValue,
  skipValue,
  type Value,
  valueText,
  Writer,
} from "fluentd-ts/plugin";
import { fieldPaths } from "../../common/records/keys.js";
import { writeLine } from "./line.js";
import type { Settings } from "./params.js";

const POD_LABELS = new FieldPath("$.kubernetes.labels");

const labelName = (name: string): string => name.replace(/\W/g, "_").replace(/^(?=\d|$)/, "_");
/** The Ruby plugin's escaping is part of the identity of the streams that exist already. */
const labelValue = (text: string): string => text.replaceAll('"', '\\"').replace(/\p{Cs}/gu, "\ufffd");

export interface StreamLabels {
  /** As a JSON object. */
  readonly json: string;
  /** Equal for the same values in any order. */
  readonly identity: string;
}

export class Splitter {
  private readonly names: string[];
  private readonly paths: FieldPath[];
  private readonly removed: FieldPath[];
  /** The label values of the last event as MessagePack, which is quicker to compare than to read. */
  private readonly values = new Writer();
  private readonly edited = new BatchBuilder();

  constructor(
    private readonly settings: Settings,
    private readonly context: Context,
  ) {
    const written = settings.label.flatMap(({ attributes }) => [...attributes]);
    const fields = new Map(written.map(([name, { value }]) => [name, value || name]));
    this.names = [...fields.keys()].map(labelName);
    this.paths = fieldPaths([...fields.values()], "label", context);
    this.removed = fieldPaths(settings.remove_keys, "remove_keys", context);
    const extra = Object.entries(settings.extra_labels);
    for (const [name, value] of extra) {
      if (typeof value !== "string")
        context.advise(`the label "${name}" is left out: its value needs quotes.`, "extra_labels");
      else if (name !== labelName(name))
        context.advise(`Loki does not take "${name}" as a label's name.`, "extra_labels");
    }
    if (extra.length + fields.size === 0 && !settings.extract_kubernetes_labels) {
      context.advise('Loki refuses a stream without labels; set "extra_labels" or <label>.');
    }
  }

  /** Appends the line as a JSON string. Returns a key that is equal only for events of the same stream. */
  split(event: EventCursor, out: Writer): string {
    const { paths, removed, values, edited, settings } = this;
    const edits = paths.length + removed.length > 0;
    if (edits) {
      edited.beginCopy(event);
      // With room to spare, no removal replaces the writer's bytes.
      edited.out.reserve(8);
    }
    const bytes = edits ? edited.out.bytes : event.bytes;
    const record = edits ? edited.record : event.record;
    values.length = 0;
    for (let i = 0; i < paths.length; i++) {
      const at = paths[i].find(bytes, record);
      this.note(bytes, at);
      if (at >= 0) edited.removeField(paths[i]);
    }
    if (settings.extract_kubernetes_labels) this.note(bytes, POD_LABELS.find(bytes, record));
    for (let i = 0; i < removed.length; i++) edited.removeField(removed[i]);
    writeLine(bytes, record, settings, out);
    return values.length === 0 ? "" : values.bytes.toString("latin1", 0, values.length);
  }

  private note(bytes: Buffer, at: number): void {
    if (at < 0) this.values.packNil();
    else this.values.copy(bytes, at, skipValue(bytes, at));
  }

  /** The labels of the event that was split last. */
  labels(thread: string | undefined): StreamLabels {
    const { bytes } = this.values;
    const found = new Map<string, Value>();
    let at = 0;
    for (const name of this.names) {
      found.set(name, readValue(bytes, at));
      at = skipValue(bytes, at);
    }
    if (this.settings.extract_kubernetes_labels && isMap(bytes, at)) {
      for (const [name, value] of readValue(bytes, at) as Fields) found.set(labelName(valueText(name)), value);
    }
    if (thread) found.set("fluentd_thread", thread);
    const identity = Array.from(found, ([name, value]) => `${name}=${inspectValue(value)}`)
      .sort()
      .join();
    const pairs: string[] = [];
    for (const [name, value] of new Map<string, unknown>([...found, ...Object.entries(this.settings.extra_labels)])) {
      const text = value instanceof Uint8Array ? valueText(value) : value;
      if (typeof text === "string") pairs.push(`${JSON.stringify(name)}:${JSON.stringify(labelValue(text))}`);
      else if (text !== null && found.has(name))
        this.context.log.warn("a label is left out, since its field is not a string", { label: name });
    }
    return { json: `{${pairs.join(",")}}`, identity };
  }
}
