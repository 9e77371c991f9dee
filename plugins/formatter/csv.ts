import { boolean, defineFormatter, FieldPath, isNil, isText, string, strings, type Writer } from "fluentd-ts/plugin";
import { ignoredTimeParams } from "../common/formats/ignored.js";
import { replaceWritten, writeText } from "../common/formats/lines.js";

const QUOTE = Buffer.from('"');
const TWO_QUOTES = Buffer.from('""');
const FORMULA_STARTS = Buffer.from("=+-@\t\r");
const PLAIN_NUMBER = /^[-+]?\d+(\.\d+)?$/;

/** Puts an apostrophe before the text just written, from `start` on, if a spreadsheet would compute it. */
function defuse(out: Writer, start: number): void {
  if (start === out.length || !FORMULA_STARTS.includes(out.bytes[start])) return;
  if (PLAIN_NUMBER.test(out.bytes.toString("latin1", start, out.length))) return;
  out.resize(start, start, 1);
  out.bytes[start] = 0x27;
}

export default defineFormatter({
  type: "csv",
  summary: "Writes chosen fields as a row of comma-separated values.",
  params: {
    fields: strings({ doc: "The fields to write, in order; `$.a.b` reaches a nested one." }),
    delimiter: string({ default: ",", doc: "What separates columns; `TAB` is a tab." }),
    force_quotes: boolean({ default: true, doc: "Whether every cell is quoted, not only those that need it." }),
    add_newline: boolean({ default: true, doc: "Whether each row is followed by a line end." }),
    escape_formulas: boolean({
      default: false,
      doc: "Whether text that a spreadsheet would take for a formula gets an apostrophe in front.",
    }),
    ...ignoredTimeParams,
  },
  create(params, context) {
    const paths = params.fields.filter((name) => name !== "").map((name) => new FieldPath(name));
    if (paths.length === 0) context.refuse('"fields" names no field', "fields");
    const delimiter = Buffer.from(params.delimiter === "TAB" || params.delimiter === "\\t" ? "\t" : params.delimiter);
    const special = new Uint8Array(256);
    for (const byte of [...delimiter, ...Buffer.from('"\r\n')]) special[byte] = 1;

    function needsQuotes({ bytes, length }: Writer, start: number): boolean {
      for (let at = start; at < length; at++) if (special[bytes[at]]) return true;
      return start === length;
    }

    function writeCell(bytes: Buffer, at: number, out: Writer): void {
      if (!params.force_quotes && (at < 0 || isNil(bytes, at))) return;
      out.append(QUOTE);
      const start = out.length;
      writeText(bytes, at, out);
      if (params.escape_formulas && at >= 0 && isText(bytes, at)) defuse(out, start);
      if (params.force_quotes || needsQuotes(out, start)) {
        replaceWritten(out, start, QUOTE, TWO_QUOTES);
        out.append(QUOTE);
      } else {
        out.resize(start - 1, start, 0);
      }
    }

    return {
      format({ bytes, record }, out) {
        for (let i = 0; i < paths.length; i++) {
          if (i > 0) out.append(delimiter);
          writeCell(bytes, paths[i].find(bytes, record), out);
        }
        if (params.add_newline) out.byte(0x0a);
      },
    };
  },
});
