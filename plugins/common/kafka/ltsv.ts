// The LTSV of Fluentd's Kafka plugins, which unlike its own formatter and parser escapes tabs and line ends.
import { type Fields, valueText } from "fluentd-ts/plugin";

const ESCAPED: Record<string, string> = { "\t": "\\t", "\n": "\\n", "\r": "\\r" };
const UNESCAPED: Record<string, string> = { t: "\t", n: "\n", r: "\r", "\\": "\\" };

export const dumpLtsv = (record: Fields): string =>
  Array.from(record, ([label, value]) =>
    `${valueText(label)}:${valueText(value)}`.replace(/[\t\n\r]/g, (character) => ESCAPED[character]),
  ).join("\t");

/** Reads the first line. An empty value is nil. */
export function parseLtsv(text: string): Fields {
  const record: Fields = new Map();
  for (const pair of text.split(/\r?\n/, 1)[0].split("\t")) {
    const [, label, value] = /^([^:]*):?(.*)$/s.exec(pair) ?? [];
    if (pair) record.set(label, value ? value.replace(/\\([tnr\\])/g, (_, letter) => UNESCAPED[letter]) : null);
  }
  return record;
}
