import { BatchBuilder, type Context, type Emitter, LimitError, type Parser, type Sample } from "fluentd-ts/plugin";
import type { Extractor } from "fluentd-ts/plugin/fields";
import { ParsedEvents } from "../formats/parsed-events.js";
import { dropOversize, type Limit, Outlet, sampleOf } from "./outlet.js";

/** Makes events of the messages that a socket or a command delivers. */
export interface MessageReader {
  readonly outlet: Outlet;
  /** `added` is a map of fields for each event. */
  read(bytes: Buffer, start: number, end: number, added?: Buffer): void;
}

export interface MessageSettings {
  readonly parse: Parser;
  readonly extract: Extractor;
  readonly tag: string | undefined;
  /** Put before a tag that comes from a record. */
  readonly tagPrefix?: string;
  /** Takes the events in place of the plugin's context. */
  readonly emitter?: Emitter;
}

/** Counts a message that did not parse, or whose parser threw `error`. */
export function dropUnparsed(outlet: Outlet, error: unknown, bytes: Buffer, start: number, end: number): void {
  const fields = () => ({ message: sampleOf(bytes, start, end), ...(error !== undefined && { error }) });
  if (error === undefined) outlet.drop("unmatched", "pattern not matched", fields);
  else outlet.drop(error instanceof LimitError ? error.limit : "parse_error", "failed to parse a message", fields);
}

/** Takes each line as one message. */
export const messageSample = (reader: MessageReader, limit: Limit, added?: Buffer): Sample => ({
  take(line) {
    const bytes = Buffer.from(line);
    if (bytes.length > limit[1]) dropOversize(reader.outlet, limit)?.(bytes, 0, bytes.length);
    else reader.read(bytes, 0, bytes.length, added);
    void reader.outlet.flush();
    return false;
  },
  end() {},
});

/** Reads messages with `<parse>` and `<extract>`. */
export class ParsingReader implements MessageReader {
  readonly outlet: Outlet;
  private readonly parsed = new ParsedEvents();
  private readonly draft = new BatchBuilder();

  constructor(
    private readonly settings: MessageSettings,
    context: Context,
  ) {
    this.outlet = new Outlet(context, settings.emitter);
  }

  read(bytes: Buffer, start: number, end: number, added?: Buffer): void {
    const { parsed, outlet } = this;
    const understood = parsed.parse(this.settings.parse, bytes, start, end, outlet.into);
    if (!understood) dropUnparsed(outlet, parsed.failure, bytes, start, end);
    while (parsed.next()) {
      try {
        this.addEvent(added);
      } catch (error) {
        dropUnparsed(outlet, error, bytes, start, end);
      }
    }
  }

  private addEvent(added: Buffer | undefined): void {
    const { parsed, outlet, draft } = this;
    const { extract, tagPrefix = "" } = this.settings;
    parsed.beginCopy(draft);
    const own = extract.takeTag(draft);
    const tag = own === undefined ? this.settings.tag : tagPrefix + own;
    if (tag === undefined) throw new Error(`the record has no field "${extract.tagKey}", and "tag" is not set`);
    if (parsed.untimed) extract.takeTime(draft);
    if (added) draft.mergeFields(added, 0, added.length);
    outlet.add(tag, draft.peek(tag));
    draft.clear();
  }
}
