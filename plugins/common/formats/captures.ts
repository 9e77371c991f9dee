// Parsers whose fields are the named groups of a regexp.
import {
  type BatchBuilder,
  boolean,
  type Context,
  type Definition,
  defineParser,
  type Parser,
  packed,
  viewOf,
  type Writer,
} from "fluentd-ts/plugin";
import { parserParams, RecordRules } from "fluentd-ts/plugin/parsing";
import { compileRegexp, type RubyRegexp, regexp } from "fluentd-ts/plugin/regexp";

interface Field {
  /** The key as MessagePack, four bytes to a number. */
  readonly words: readonly number[];
  readonly keySize: number;
  readonly groups: readonly number[];
}

/** Up to this length, a loop over words beats `Writer.packSpan`. */
const SHORT_VALUE = 112;
/** The header of a short value, and the most by which copying whole words overshoots. */
const SLACK = 16;

function fieldOf(name: string, groups: readonly number[]): Field {
  const key = packed(name);
  const padded = Buffer.concat([key], (key.length + 3) & ~3);
  const words = Array.from({ length: padded.length / 4 }, (_, i) => padded.readInt32LE(4 * i));
  return { words, keySize: key.length, groups };
}

/** Turns the last match of a regexp into an event. */
export class Captures {
  private readonly fields: Field[];
  /** Enough for all keys with short values. */
  private readonly room: number;
  private readonly timeGroups: readonly number[] | undefined;

  constructor(
    private readonly pattern: RubyRegexp,
    private readonly rules: RecordRules,
  ) {
    const timeName = rules.timeKey?.name;
    this.timeGroups = timeName === undefined ? undefined : pattern.names.get(timeName);
    this.fields = [...pattern.names]
      .filter(([name]) => rules.keepsTime || name !== timeName)
      .map(([name, groups]) => fieldOf(name, groups));
    this.room = this.fields.reduce((sum, { keySize }) => sum + keySize + SHORT_VALUE + SLACK, 0);
  }

  private slotOf(groups: readonly number[]): number {
    return 2 * (groups.length === 1 ? groups[0] : this.pattern.lastSet(groups));
  }

  add(bytes: Buffer, into: BatchBuilder): void {
    const { fields, rules, timeGroups } = this;
    const { offsets } = this.pattern;
    const time = timeGroups === undefined ? -1 : this.slotOf(timeGroups);
    if (time >= 0 && offsets[time] >= 0) rules.beginAt(bytes, offsets[time], offsets[time + 1], into);
    else rules.begin(into);
    const { out } = into;
    out.packMapHeader(fields.length);
    const count = this.packFields(bytes, out);
    if (count < fields.length) out.setCount(into.record, count);
    rules.end(into);
  }

  private packFields(bytes: Buffer, out: Writer): number {
    const { fields, room } = this;
    const { offsets } = this.pattern;
    const source = viewOf(bytes);
    const lastEnd = bytes.length - 8;
    out.reserve(room);
    let { view, length: to } = out;
    let count = 0;
    for (let i = 0; i < fields.length; i++) {
      const { words, keySize, groups } = fields[i];
      const slot = this.slotOf(groups);
      if (slot < 0 || offsets[slot] < 0) continue;
      const start = offsets[slot];
      const end = offsets[slot + 1];
      const size = (end - start) | 0;
      count++;
      for (let word = 0; word < words.length; word++) view.setInt32((to + 4 * word) | 0, words[word], true);
      to = (to + keySize) | 0;
      if (size > SHORT_VALUE || end > lastEnd) {
        out.length = to;
        out.packSpan(bytes, start, end);
        out.reserve(room);
        ({ view, length: to } = out);
        continue;
      }
      // V8 would not inline the store with this choice among its arguments.
      const header = size < 32 ? 0xa0 | size : 0xd9 | (size << 8);
      view.setInt32(to, header, true);
      const shift = (to + (size < 32 ? 1 : 2) - start) | 0;
      for (let at = start; at < end; at = (at + 8) | 0) {
        view.setInt32((at + shift) | 0, source.getInt32(at, true), true);
        view.setInt32((at + shift + 4) | 0, source.getInt32((at + 4) | 0, true), true);
      }
      to = (end + shift) | 0;
    }
    out.length = to;
    return count;
  }
}

export function requireNamedGroups(pattern: RubyRegexp, context: Context, param: string): void {
  if (pattern.names.size > 0) return;
  context.refuse(`No named captures in "${param}": the regexp needs at least one group like (?<name>...)`, param);
}

export function regexpParser(pattern: RubyRegexp, rules: RecordRules): Parser {
  const captures = new Captures(pattern, rules);
  return rules.timed({
    parse(bytes, start, end, into) {
      if (!pattern.match(bytes, start, end)) return false;
      captures.add(bytes, into);
      return true;
    },
  });
}

interface Layout {
  readonly type: string;
  readonly summary: string;
  /** Without one, `expression` is required. */
  readonly expression?: string;
  readonly time_format?: string;
}

/** The regexp parser, or a variant of it with other defaults. */
export function defineRegexpParser({ type, summary, expression, time_format }: Layout): Definition<Parser> {
  const doc = "A regexp whose named groups become the fields.";
  return defineParser({
    type,
    summary,
    params: {
      expression: regexp(expression === undefined ? { doc } : { doc, default: compileRegexp(expression) }),
      ignorecase: boolean({ default: false, doc: "Whether letter case is ignored.", deprecated: "write /pattern/i" }),
      multiline: boolean({ default: false, doc: "Whether a dot matches a line end.", deprecated: "write /pattern/m" }),
      ...parserParams({ time_key: "time", time_format }),
    },
    create(params, context) {
      const flags = (params.ignorecase ? "i" : "") + (params.multiline ? "m" : "");
      const pattern = flags ? compileRegexp(params.expression.source, flags) : params.expression;
      requireNamedGroups(pattern, context, "expression");
      return regexpParser(pattern, new RecordRules(params, context));
    },
  });
}
