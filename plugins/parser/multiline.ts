import { type Context, defineParser, messageOf, type Param, paramType } from "fluentd-ts/plugin";
import { parserParams, RecordRules } from "fluentd-ts/plugin/parsing";
import { compileRegexp, type RubyRegexp } from "fluentd-ts/plugin/regexp";
import { requireNamedGroups } from "../common/formats/captures.js";
import { multilineParser, unmatchedLines } from "../common/formats/multiline.js";

type PartName = `format${number}`;

const PART_NAMES = Array.from({ length: 20 }, (_, i): PartName => `format${i + 1}`);

const regexpSource = paramType("string", (text) => {
  if (!/^\/.*\/$/s.test(text)) throw new Error("expected a regexp between slashes, with no flags");
  return text.slice(1, -1);
});

const parts: Record<PartName, Param<string | undefined>> = Object.fromEntries(
  PART_NAMES.map((name, i) => [
    name,
    regexpSource({
      optional: true,
      doc: `Part ${i + 1} of the regexp for an event, in which a dot matches line ends.`,
    }),
  ]),
);

function compile(source: string, flags: string, context: Context, param: string): RubyRegexp {
  try {
    return compileRegexp(source, flags);
  } catch (error) {
    context.refuse(`Invalid regexp in "${param}": ${messageOf(error)}`, param);
  }
}

function joinParts(sources: (string | undefined)[], context: Context): RubyRegexp {
  const stray = [...context.element.attributes.keys()].find((name) => /^format\d+$/.test(name) && !(name in parts));
  if (stray) context.refuse(`"${stray}" is out of range: the parts are format1 to format${sources.length}`, stray);
  const afterGap = sources.findIndex((source, i) => i > 0 && source !== undefined && sources[i - 1] === undefined);
  if (afterGap > 0) context.refuse(`format${afterGap} is missing before format${afterGap + 1}`, PART_NAMES[afterGap]);
  if (sources[0] === undefined) context.refuse('the multiline parser needs the parameter "format1"');
  const pattern = compile(sources.join(""), "m", context, "format1");
  requireNamedGroups(pattern, context, "format1");
  return pattern;
}

export default defineParser({
  type: "multiline",
  summary: "Reads events that span several lines, with a regexp that is given in parts.",
  params: {
    format_firstline: regexpSource({
      optional: true,
      doc: "Matches the first line of an event; without it, lines are collected until the parts match.",
    }),
    unmatched_lines: unmatchedLines,
    ...parts,
    ...parserParams({ time_key: "time" }),
  },
  create(params, context) {
    const given: Record<string, unknown> = params;
    const event = joinParts(
      PART_NAMES.map((name) => given[name] as string | undefined),
      context,
    );
    const first = params.format_firstline;
    const firstLine = first === undefined ? undefined : compile(first, "", context, "format_firstline");
    const rules = new RecordRules(params, context);
    return multilineParser({ event, firstLine, keepsUnmatched: params.unmatched_lines }, rules);
  },
});
