import { defineParser } from "fluentd-ts/plugin";
import { parserParams, RecordRules, Splitter } from "fluentd-ts/plugin/parsing";
import { Columns, delimiter, keys } from "../common/formats/columns.js";

export default defineParser({
  type: "tsv",
  summary: "Splits a line into columns, with no quoting; the last column takes what is left.",
  params: {
    keys,
    delimiter: delimiter({ default: "\t", doc: "What separates columns; a single space means any run of blanks." }),
    ...parserParams(),
  },
  create(params, context) {
    const rules = new RecordRules(params, context);
    const columns = new Columns(params.keys, rules);
    const cells = new Splitter(params.delimiter);
    const last = columns.keys.length - 1;
    return rules.timed({
      parse(bytes, start, end, into) {
        columns.begin(into);
        cells.reset(bytes, start, end);
        let i = 0;
        for (; i <= last && cells.next(i === last); i++) {
          into.out.append(columns.keys[i]);
          into.out.packSpan(bytes, cells.start, cells.end);
        }
        columns.pad(i, into);
        columns.end(into);
        return true;
      },
    });
  },
});
