import { defineParser, mergeRepeatedKeys } from "fluentd-ts/plugin";
import { findText, parserParams, RecordRules, Splitter } from "fluentd-ts/plugin/parsing";
import { type RubyRegexp, regexp } from "fluentd-ts/plugin/regexp";
import { delimiter } from "../common/formats/columns.js";

/** Like Splitter, with the matches of a regexp as separators. */
class PatternSplitter {
  start = 0;
  end = 0;
  private bytes: Buffer = Buffer.alloc(0);
  private first = 0;
  private from = 0;
  private limit = 0;

  constructor(private readonly pattern: RubyRegexp) {}

  reset(bytes: Buffer, start: number, end: number): void {
    this.bytes = bytes;
    this.first = start;
    this.from = start;
    this.limit = end;
  }

  next(): boolean {
    const { bytes, first, from, limit, pattern } = this;
    if (from >= limit) return false;
    let found = pattern.match(bytes, first, limit, from);
    if (found && pattern.offsets[1] === from) {
      // An empty match splits between characters, never before the first.
      let next = from + 1;
      while (next < limit && (bytes[next] & 0xc0) === 0x80) next++;
      found = pattern.match(bytes, first, limit, next);
    }
    this.start = from;
    this.end = found ? pattern.offsets[0] : limit;
    this.from = found ? pattern.offsets[1] : limit;
    return true;
  }
}

export default defineParser({
  type: "ltsv",
  summary: "Reads labelled tab-separated values, such as `host:web1<TAB>code:200`.",
  params: {
    delimiter: delimiter({ default: "\t", doc: "What separates pairs; a single space means any run of blanks." }),
    delimiter_pattern: regexp({ optional: true, doc: "A regexp for what separates pairs, in place of `delimiter`." }),
    label_delimiter: delimiter({ default: ":", doc: "What separates a label from its value." }),
    ...parserParams({ time_key: "time" }),
  },
  create(params, context) {
    const rules = new RecordRules(params, context);
    const { delimiter_pattern: pattern } = params;
    const pairs = pattern ? new PatternSplitter(pattern) : new Splitter(params.delimiter);
    const colon = Buffer.from(params.label_delimiter);
    return rules.timed({
      parse(bytes, start, end, into) {
        const { out } = into;
        rules.begin(into);
        out.beginMap();
        let count = 0;
        for (pairs.reset(bytes, start, end); pairs.next(); ) {
          const labelEnd = findText(bytes, pairs.start, pairs.end, colon);
          if (labelEnd === pairs.end) continue;
          out.packSpan(bytes, pairs.start, labelEnd);
          out.packSpan(bytes, labelEnd + colon.length, pairs.end);
          count++;
        }
        out.setCount(into.record, count);
        mergeRepeatedKeys(out, into.record);
        rules.takeTime(into);
        rules.end(into);
        return true;
      },
    });
  },
});
