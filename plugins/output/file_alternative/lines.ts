// The lines of fluent-mixin-plaintextformatter: time, tag, and the record in one of three forms.
import {
  boolean,
  type Context,
  contentStart,
  FieldKey,
  type Formatter,
  packToJson,
  skipValue,
  string,
  type Values,
  type Writer,
} from "fluentd-ts/plugin";
import { compileIso8601, compileStrftime, type Zone } from "fluentd-ts/plugin/time";
import { replaceWritten, tagBytes, writeText } from "../../common/formats/lines.js";

export const lineParams = {
  output_include_time: boolean({ default: true, doc: "Whether a line starts with the time." }),
  output_include_tag: boolean({ default: true, doc: "Whether a line has the tag." }),
  output_data_type: string({ default: "json", doc: "How the record is written: `json`, `ltsv` or `attr:a,b`." }),
  field_separator: string({ default: "TAB", doc: "What separates the columns: `TAB`, `SPACE`, `COMMA` or `SOH`." }),
  add_newline: boolean({ default: true, doc: "Whether each event is followed by a line end." }),
  remove_prefix: string({ optional: true, doc: "Leading tag parts to leave out of the tag column." }),
  default_tag: string({ default: "", doc: "The tag column when `remove_prefix` is the whole tag." }),
  null_value: string({ default: "NULL", doc: "What `attr:` writes for a field that is missing or null." }),
  time_format: string({ optional: true, doc: "The strftime format of the time column, if not ISO 8601." }),
  suppress_log_broken_string: boolean({
    default: false,
    ignored: "a record with invalid UTF-8 is written, not dropped",
    doc: "Keeps Fluentd from logging the records that it drops for invalid UTF-8.",
  }),
};

type Settings = Values<typeof lineParams>;

const NIL = 0xc0;
const SEPARATORS = [
  [/SPACE/i, 0x20],
  [/COMMA/i, 0x2c],
  [/SOH/i, 0x01],
  [/TAB|^\t$/i, 0x09],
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

function recordWriter(settings: Settings, separator: number, context: Context): Formatter["format"] {
  const { output_data_type: type, null_value } = settings;
  if (type === "json") return (event, out) => void packToJson(event.bytes, event.record, out);
  if (type === "ltsv") return writeLtsv;
  if (!/^attr:./.test(type)) context.refuse('"output_data_type" must be json, ltsv or attr:a,b', "output_data_type");
  const names = type.slice("attr:".length).split(",");
  const keys = names.flatMap((name) => (name.trim() ? new FieldKey(name.trim()) : []));
  return ({ bytes, record }, out) => {
    for (let i = 0; i < keys.length; i++) {
      if (i > 0) out.byte(separator);
      const at = keys[i].find(bytes, record);
      if (at < 0 || bytes[at] === NIL) out.text(null_value);
      else writeText(bytes, at, out);
    }
  };
}

function tagShortener(settings: Settings, context: Context): (tag: string) => string {
  const { remove_prefix: prefix, default_tag, output_include_tag } = settings;
  if (!prefix || !output_include_tag) return (tag) => tag;
  if (!default_tag) context.refuse('"remove_prefix" needs "default_tag"', "remove_prefix");
  const start = `${prefix}.`;
  let [last, short] = [prefix, default_tag];
  return (tag) => {
    if (tag === last) return short;
    last = tag;
    if (tag === prefix) short = default_tag;
    else short = tag.startsWith(start) && tag !== start ? tag.slice(start.length) : tag;
    return short;
  };
}

export function lineWriter(settings: Settings, zone: Zone, context: Context): Formatter["format"] {
  const { output_include_time, output_include_tag, add_newline, time_format } = settings;
  const chosen = SEPARATORS.find(([name]) => name.test(settings.field_separator));
  if (!chosen)
    context.advise('"field_separator" is none of TAB, SPACE, COMMA and SOH, so a tab is used', "field_separator");
  const separator = chosen?.[1] ?? 0x09;
  const time = time_format === undefined ? compileIso8601(zone) : compileStrftime(time_format, zone);
  const shorten = tagShortener(settings, context);
  const writeRecord = recordWriter(settings, separator, context);
  return (event, out) => {
    if (output_include_time) {
      time.write(event.seconds, event.nanos, out);
      out.byte(separator);
    }
    if (output_include_tag) {
      out.append(tagBytes(shorten(event.tag)));
      out.byte(separator);
    }
    writeRecord(event, out);
    if (add_newline) out.byte(0x0a);
  };
}
