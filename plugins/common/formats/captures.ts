// Parsers whose fields are the named groups of a regexp.
import {
  type BatchBuilder,
  boolean,
  type Context,
  type Definition,
  defineParser,
  type Parser,
  packed,
} from "fluentd-ts/plugin";
import { parserParams, RecordRules } from "fluentd-ts/plugin/parsing";
import { compileRegexp, type RubyRegexp, regexp } from "fluentd-ts/plugin/regexp";

interface Field {
  readonly key: Buffer;
  readonly groups: readonly number[];
}

/** Turns the last match of a regexp into an event. */
export class Captures {
  private readonly fields: Field[];
  private readonly timeGroups: readonly number[] | undefined;

  constructor(
    private readonly pattern: RubyRegexp,
    private readonly rules: RecordRules,
  ) {
    const timeName = rules.timeKey?.name;
    this.timeGroups = timeName === undefined ? undefined : pattern.names.get(timeName);
    this.fields = [...pattern.names]
      .filter(([name]) => rules.keepsTime || name !== timeName)
      .map(([name, groups]) => ({ key: packed(name), groups }));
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
    let count = 0;
    for (let i = 0; i < fields.length; i++) {
      const slot = this.slotOf(fields[i].groups);
      if (slot < 0 || offsets[slot] < 0) continue;
      out.append(fields[i].key);
      out.packSpan(bytes, offsets[slot], offsets[slot + 1]);
      count++;
    }
    if (count < fields.length) out.setCount(into.record, count);
    rules.end(into);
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
