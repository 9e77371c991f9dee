import { defineParser, FieldKey, string, type Writer } from "fluentd-ts/plugin";
import { packLeadingInteger, parserParams, RecordRules } from "fluentd-ts/plugin/parsing";
import { compileRegexp } from "fluentd-ts/plugin/regexp";
import { ACCESS_TIME, accessLogPattern, word } from "../common/formats/access-log.js";
import { ignoredValueParams } from "../common/formats/ignored.js";

const QUOTED = String.raw`(?:[^"]|\\")`;
const LINE = compileRegexp(
  accessLogPattern({
    client: `${word("host")} [^ ]*`,
    target: String.raw`(?<path>${QUOTED}*?)(?: +\S*)?`,
    quoted: QUOTED,
  }),
);

type Pack = (bytes: Buffer, start: number, end: number, out: Writer) => void;

const text: Pack = (bytes, start, end, out) => out.packSpan(bytes, start, end);

const unlessDash =
  (pack: Pack): Pack =>
  (bytes, start, end, out) =>
    end === start + 1 && bytes[start] === 0x2d ? out.packNil() : pack(bytes, start, end, out);

const statusCode: Pack = (bytes, start, end, out) => {
  const value = out.length;
  packLeadingInteger(bytes, start, end, out);
  if (out.bytes[value] !== 0) return;
  out.length = value;
  out.packNil();
};

const slotOf = (name: string): number => 2 * (LINE.names.get(name)?.[0] ?? 0);
const TIME = slotOf("time");
const COLUMNS = Object.entries({
  host: unlessDash(text),
  user: unlessDash(text),
  method: text,
  path: text,
  code: statusCode,
  size: unlessDash(packLeadingInteger),
  referer: unlessDash(text),
  agent: unlessDash(text),
}).map(([name, pack]) => ({ key: new FieldKey(name), slot: slotOf(name), pack }));

export default defineParser({
  type: "apache2",
  summary: "Reads Apache's common or combined access log, with numbers for code and size and null for a dash.",
  params: {
    ...parserParams(),
    ...ignoredValueParams,
    time_key: string({ default: "time", doc: "The field that holds the time.", ignored: "the time has a fixed place" }),
    time_format: string({ default: ACCESS_TIME, doc: "The layout of the time.", ignored: "Apache's layout is fixed" }),
  },
  create(params, context) {
    const rules = new RecordRules({ ...params, time_type: "string", time_format: ACCESS_TIME }, context);
    const keptTime = { key: new FieldKey("time"), slot: TIME, pack: text };
    const columns = rules.keepsTime ? [...COLUMNS, keptTime] : COLUMNS;
    return rules.timed({
      parse(bytes, start, end, into) {
        if (!LINE.match(bytes, start, end)) return false;
        const { offsets } = LINE;
        const { out } = into;
        rules.beginAt(bytes, offsets[TIME], offsets[TIME + 1], into);
        out.packMapHeader(columns.length);
        for (const { key, slot, pack } of columns) {
          out.append(key.packed);
          if (offsets[slot] < 0) out.packNil();
          else pack(bytes, offsets[slot], offsets[slot + 1], out);
        }
        into.end();
        return true;
      },
    });
  },
});
