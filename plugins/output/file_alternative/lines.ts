// The record, the separator and the tag as fluent-mixin-plaintextformatter has them.
import {
  boolean,
  type Context,
  contentStart,
  type Formatter,
  packToJson,
  skipValue,
  string,
  type Values,
  type Writer,
} from "fluentd-ts/plugin";
import type { Zone } from "fluentd-ts/plugin/time";
import { replaceWritten, writeText } from "../../common/formats/lines.js";
import { columnWriter, headedLines, headParams } from "../../common/formats/plain-text.js";

export const lineParams = {
  ...headParams,
  output_data_type: string({ default: "json", doc: "How the record is written: `json`, `ltsv` or `attr:a,b`." }),
  field_separator: string({ default: "TAB", doc: "What separates the columns: `TAB`, `SPACE`, `COMMA` or `SOH`." }),
  add_newline: boolean({ default: true, doc: "Whether each event is followed by a line end." }),
  remove_prefix: string({ optional: true, doc: "Leading tag parts to leave out of the tag column." }),
  default_tag: string({ default: "", doc: "The tag column when `remove_prefix` is the whole tag." }),
  null_value: string({ default: "NULL", doc: "What `attr:` writes for a field that is missing or null." }),
};

type Settings = Values<typeof lineParams>;

const SEPARATORS = [
  [/SPACE/i, " "],
  [/COMMA/i, ","],
  [/SOH/i, "\x01"],
  [/TAB|^\t$/i, "\t"],
] as const;
const LTSV_ESCAPES = Object.entries({ "\n": "\\n", "\r": "\\r", "\t": "\\t" }).map((pair) =>
  pair.map((text) => Buffer.from(text)),
);

function writeEscaped(bytes: Buffer, at: number, out: Writer): number {
  const start = out.length;
  writeText(bytes, at, out);
  for (const [character, escaped] of LTSV_ESCAPES) replaceWritten(out, start, character, escaped);
  return skipValue(bytes, at);
}

const writeLtsv: Formatter["format"] = ({ bytes, record, end }, out) => {
  for (let at = contentStart(bytes, record); at < end; ) {
    at = writeEscaped(bytes, at, out);
    out.byte(0x3a);
    at = writeEscaped(bytes, at, out);
    if (at < end) out.byte(0x09);
  }
};

function recordWriter(settings: Settings, separator: string, context: Context): Formatter["format"] {
  const { output_data_type: type, null_value } = settings;
  if (type === "json") return (event, out) => void packToJson(event.bytes, event.record, out);
  if (type === "ltsv") return writeLtsv;
  return columnWriter(type, separator, null_value, context);
}

function tagShortener(settings: Settings, context: Context): (tag: string) => string {
  const { remove_prefix: prefix, default_tag, output_include_tag } = settings;
  if (!prefix || !output_include_tag) return (tag) => tag;
  if (!default_tag) context.refuse('"remove_prefix" needs "default_tag"', "remove_prefix");
  const start = `${prefix}.`;
  return (tag) => {
    if (tag === prefix) return default_tag;
    return tag.startsWith(start) && tag !== start ? tag.slice(start.length) : tag;
  };
}

export function lineWriter(settings: Settings, zone: Zone, context: Context): Formatter["format"] {
  const chosen = SEPARATORS.find(([name]) => name.test(settings.field_separator));
  if (!chosen)
    context.advise('"field_separator" is none of TAB, SPACE, COMMA and SOH, so a tab is used', "field_separator");
  const separator = chosen?.[1] ?? "\t";
  const layout = { separator, zone, shorten: tagShortener(settings, context), newline: settings.add_newline };
  return headedLines(settings, layout, recordWriter(settings, separator, context));
}
