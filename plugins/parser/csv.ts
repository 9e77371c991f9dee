import { type BatchBuilder, defineParser, oneOf, ParseError, type Writer } from "fluentd-ts/plugin";
import { findByte, parserParams, RecordRules, startsWith } from "fluentd-ts/plugin/parsing";
import { Columns, delimiter, keys } from "../common/formats/columns.js";
import { withoutLineEnd } from "../common/formats/lines.js";
import { expansionError, maxExpandedSize } from "../common/formats/records.js";

const QUOTE = 0x22;

const isLineEnd = (byte: number): boolean => byte === 0x0a || byte === 0x0d;

/** Appends a span as a string, with each pair of quotes made one. */
function packUnescaped(bytes: Buffer, start: number, end: number, out: Writer): void {
  let quote = findByte(bytes, start, end, QUOTE);
  if (quote === end) {
    out.packSpan(bytes, start, end);
    return;
  }
  const header = out.beginString();
  let at = start;
  for (; quote < end; quote = findByte(bytes, at, end, QUOTE)) {
    out.copy(bytes, at, quote + 1);
    at = quote + 1 < end && bytes[quote + 1] === QUOTE ? quote + 2 : quote + 1;
  }
  out.copy(bytes, at, end);
  out.endString(header);
}

/** Reads rows as RFC 4180 has them. When it is not strict, a misplaced quote is ordinary text. */
class RowReader {
  constructor(
    private readonly columns: Columns,
    private readonly separator: Buffer,
    private readonly strict: boolean,
  ) {}

  /** Adds the row at `start` and returns where it ends. */
  add(bytes: Buffer, start: number, end: number, into: BatchBuilder): number {
    const { columns, separator } = this;
    const { out } = into;
    columns.begin(into);
    let count = 0;
    let at = start;
    for (let more = start < end; more; count++) {
      const cell = out.length;
      if (count < columns.keys.length) out.append(columns.keys[count]);
      at = this.packCell(bytes, at, end, out);
      if (at < 0) throw new ParseError(`invalid CSV: a quote in column ${count + 1} is misplaced or not closed`);
      if (count >= columns.keys.length) out.length = cell;
      more = startsWith(bytes, at, end, separator);
      if (more) at += separator.length;
    }
    if (this.strict) columns.pad(count, into);
    else out.setCount(into.record, Math.min(count, columns.keys.length));
    columns.end(into);
    return at;
  }

  private endsCell(bytes: Buffer, at: number, end: number): boolean {
    return at === end || (this.strict && isLineEnd(bytes[at])) || startsWith(bytes, at, end, this.separator);
  }

  private packCell(bytes: Buffer, start: number, end: number, out: Writer): number {
    if (start < end && bytes[start] === QUOTE) {
      let close = findByte(bytes, start + 1, end, QUOTE);
      while (close + 1 < end && bytes[close + 1] === QUOTE) close = findByte(bytes, close + 2, end, QUOTE);
      if (close < end && this.endsCell(bytes, close + 1, end)) {
        packUnescaped(bytes, start + 1, close, out);
        return close + 1;
      }
    }
    let after = start;
    for (; !this.endsCell(bytes, after, end); after++) if (this.strict && bytes[after] === QUOTE) return -1;
    if (after === start) out.packNil();
    else packUnescaped(bytes, start, after, out);
    return after;
  }
}

export default defineParser({
  type: "csv",
  summary: "Reads a row of comma-separated values; an empty column is null unless it is quoted.",
  params: {
    keys,
    delimiter: delimiter({ default: ",", doc: "What separates columns." }),
    parser_engine: oneOf(["normal", "fast"], {
      default: "normal",
      alias: "parser_type",
      doc: "With `fast`, misplaced quotes are kept as text and missing columns are left out, not null.",
    }),
    max_expanded_size: maxExpandedSize("The most bytes of events that one text of several rows may become."),
    ...parserParams(),
  },
  create(params, context) {
    const rules = new RecordRules(params, context);
    const strict = params.parser_engine === "normal";
    const rows = new RowReader(new Columns(params.keys, rules), Buffer.from(params.delimiter), strict);
    return rules.timed({
      parse(bytes, start, end, into) {
        const last = withoutLineEnd(bytes, start, end);
        if (strict && start === end) return false;
        const before = into.size;
        let at = start;
        do {
          if (into.size - before > params.max_expanded_size) throw expansionError("the rows", params.max_expanded_size);
          at = rows.add(bytes, at, last, into);
          while (at < last && isLineEnd(bytes[at])) at++;
        } while (at < last);
        return true;
      },
    });
  },
});
