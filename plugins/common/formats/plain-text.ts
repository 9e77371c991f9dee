// The lines that file_alternative and webhdfs wrote before there was <format>: time, tag and record, with separators.
import { boolean, type Context, encodeText, FieldKey, type Formatter, string, type Values } from "fluentd-ts/plugin";
import { compileIso8601, compileStrftime, type Zone } from "fluentd-ts/plugin/time";
import { writeText } from "./lines.js";

export const headParams = {
  output_include_time: boolean({ default: true, doc: "Whether a line of `output_data_type` starts with the time." }),
  output_include_tag: boolean({ default: true, doc: "Whether a line of `output_data_type` has the tag." }),
  time_format: string({ optional: true, doc: "The strftime format of the time column, if not ISO 8601." }),
  suppress_log_broken_string: boolean({
    default: false,
    ignored: "a record with invalid UTF-8 is written, not dropped",
    doc: "Keeps Fluentd from logging the records that it drops for invalid UTF-8.",
  }),
};

export const NIL = 0xc0;

/** Writes the fields that a `type` of the form `attr:a,b` names. */
export function columnWriter(type: string, separator: string, missing: string, context: Context): Formatter["format"] {
  if (!/^attr:./.test(type)) context.refuse('"output_data_type" must be json, ltsv or attr:a,b', "output_data_type");
  const names = type.slice("attr:".length).split(",");
  const keys = names.flatMap((name) => (name.trim() ? new FieldKey(name.trim()) : []));
  const gap = Buffer.from(separator);
  return ({ bytes, record }, out) => {
    for (let i = 0; i < keys.length; i++) {
      if (i > 0) out.append(gap);
      const at = keys[i].find(bytes, record);
      if (at < 0 || bytes[at] === NIL) out.text(missing);
      else writeText(bytes, at, out);
    }
  };
}

interface Layout {
  readonly separator: string;
  readonly zone: Zone;
  readonly newline: boolean;
  shorten(tag: string): string;
}

export function headedLines(
  { output_include_time, output_include_tag, time_format }: Values<typeof headParams>,
  { separator, zone, newline, shorten }: Layout,
  writeRecord: Formatter["format"],
): Formatter["format"] {
  const time = time_format === undefined ? compileIso8601(zone) : compileStrftime(time_format, zone);
  const gap = Buffer.from(separator);
  let tag: string | undefined;
  let tagColumn: Buffer = gap;
  return (event, out) => {
    if (output_include_time) {
      time.write(event.seconds, event.nanos, out);
      out.append(gap);
    }
    if (output_include_tag) {
      if (event.tag !== tag) tagColumn = encodeText(shorten(event.tag) + separator);
      tag = event.tag;
      out.append(tagColumn);
    }
    writeRecord(event, out);
    if (newline) out.byte(0x0a);
  };
}
