// How an event becomes a line: by <inject> and <format>, or by `output_data_type`.
import {
  BatchBuilder,
  type Context,
  contentStart,
  type EventCursor,
  FieldKey,
  type Formatter,
  readText,
  skipValue,
} from "fluentd-ts/plugin";
import { UTC } from "fluentd-ts/plugin/time";
import { columnWriter, headedLines, NIL } from "../../common/formats/plain-text.js";
import { hasPlainLines, type Settings } from "./params.js";

const SEPARATORS = new Map(Object.entries({ TAB: "\t", SPACE: " ", COMMA: ",", SOH: "\x01" }));
const PLAIN_ONLY = ["output_include_time", "output_include_tag", "time_format", "field_separator", "null_value"];

/** As in Fluentd, the prefix goes even where no dot follows it. */
function shortened(tag: string, prefix: string | undefined, fallback: string): string {
  if (prefix === undefined || !tag.startsWith(prefix)) return tag;
  return tag.slice(prefix.length).replace(/^\./, "") || fallback;
}

/** Gives the event with `text` in place of each null at the top of its record. */
function nullReplacer(text: string): (event: EventCursor) => EventCursor {
  const copy = new BatchBuilder();
  return (event) => {
    const { bytes, record, end } = event;
    let copied = false;
    for (let key = contentStart(bytes, record); key < end; ) {
      const value = skipValue(bytes, key);
      if (bytes[value] === NIL) {
        if (!copied) {
          copy.clear();
          copy.beginCopy(event);
        }
        copied = true;
        copy.setField(new FieldKey(readText(bytes, key)), text);
      }
      key = skipValue(bytes, value);
    }
    return copied ? copy.peek(event.tag) : event;
  };
}

function plainLines(settings: Settings, context: Context): Formatter["format"] {
  const { output_data_type: type = "", field_separator, null_value, format, remove_prefix, default_tag } = settings;
  const separator = SEPARATORS.get(field_separator) ?? field_separator;
  const shorten = (tag: string): string => shortened(tag, remove_prefix, default_tag ?? "tag_missing");
  if (!["", "json", "ltsv"].includes(type)) {
    const columns = columnWriter(type, separator, null_value, context);
    return headedLines(settings, { separator, shorten, zone: UTC, newline: true }, columns);
  }
  const withoutNulls = nullReplacer(null_value);
  const layout = { separator, shorten, zone: UTC, newline: false };
  return headedLines(settings, layout, (event, out) => format.format(withoutNulls(event), out));
}

function formattedLines(settings: Settings): Formatter["format"] {
  const { format, inject, end_with_newline, remove_prefix, default_tag = "" } = settings;
  return (event, out) => {
    const { tag } = event;
    const start = out.length;
    event.tag = shortened(tag, remove_prefix, default_tag);
    try {
      format.format(inject.apply(event), out);
    } finally {
      event.tag = tag;
    }
    if (end_with_newline && (out.length === start || out.bytes[out.length - 1] !== 0x0a)) out.byte(0x0a);
  };
}

export function lineWriter(settings: Settings, context: Context): Formatter["format"] {
  const { element } = context;
  for (const name of ["utc", "localtime"]) {
    if (!element.attributes.get(name)?.useDefault) continue;
    context.advise(`"${name}" has no effect, as in Fluentd. Set the zone in <buffer> or <format>.`, name);
  }
  if (hasPlainLines(element)) {
    if (element.children.some(({ name, attributes }) => name === "inject" && attributes.size > 0)) {
      context.advise('<inject> has no effect beside "output_data_type"', "output_data_type");
    }
    return plainLines(settings, context);
  }
  const reason = context.given("output_data_type") ? "beside <format>" : 'without "output_data_type"';
  for (const name of ["output_data_type", ...PLAIN_ONLY]) {
    if (context.given(name)) context.advise(`"${name}" has no effect ${reason}`, name);
  }
  return formattedLines(settings);
}
