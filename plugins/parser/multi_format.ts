import {
  attributeText,
  ConfigError,
  defineParser,
  type Element,
  FieldKey,
  LimitError,
  type Parser,
  pluginSections,
  type Section,
  string,
} from "fluentd-ts/plugin";
import { parserParams, withTimeout } from "fluentd-ts/plugin/parsing";
import { allIgnored } from "../common/formats/ignored.js";
import { type FieldParser, ParsedEvents } from "../common/formats/parsed-events.js";

interface Pattern {
  readonly parser: FieldParser;
  readonly name: string | undefined;
}

/** A pattern names its parser with `format`, which may also be a regexp. */
function asParseSection(pattern: Element): Element {
  const attributes = new Map(pattern.attributes);
  const format = attributes.get("format") ?? attributes.get("@type");
  if (!format?.value) throw new ConfigError(`<${pattern.name}> needs the parameter "format".`, pattern.position);
  attributes.set("@type", format);
  attributes.delete("format");
  attributes.delete("format_name");
  return { ...pattern, attributes };
}

function patternSections(name: string, doc: string): Section<Pattern[]> {
  const parsers = pluginSections<Parser>("parser", { name, doc });
  return {
    ...parsers,
    async read(elements, absent, scope) {
      const built = await parsers.read(elements.map(asParseSection), absent, scope);
      return built.map((parser, i) => ({ parser, name: attributeText(elements[i], "format_name") }));
    },
  };
}

function firstOf(patterns: Pattern[], key: FieldKey | undefined): Parser {
  const parsed = new ParsedEvents();
  return {
    parse(bytes, start, end, into) {
      let limit: LimitError | undefined;
      for (const { parser, name } of patterns) {
        const before = into.count;
        const matched = parsed.parse(parser, bytes, start, end, into);
        while (parsed.next()) {
          parsed.beginCopy(into);
          if (key) into.setField(key, name);
          into.end();
        }
        if (into.count > before) {
          if (parsed.failure !== undefined) throw parsed.failure;
          return matched;
        }
        if (parsed.failure instanceof LimitError) limit = parsed.failure;
      }
      if (limit) throw limit;
      return false;
    },
  };
}

const { timeout, ...unused } = parserParams();

export default defineParser({
  type: "multi_format",
  summary: "Tries several parsers in order and uses the first that understands the text.",
  params: {
    format_key: string({ optional: true, doc: "A field that gets the `format_name` of the pattern that was used." }),
    pattern: patternSections("pattern", "A parser to try: `format` is its type, and `format_name` an optional name."),
    format: patternSections("format", "Another name for `<pattern>`."),
    timeout,
    ...allIgnored(unused, "set it in each <pattern>"),
  },
  create(params, context) {
    const left = { pattern: [...params.pattern], format: [...params.format] };
    const patterns = context.element.children.flatMap(({ name }) =>
      name === "pattern" || name === "format" ? left[name].splice(0, 1) : [],
    );
    if (patterns.length === 0) context.advise("multi_format has no <pattern>, so nothing will match");
    const key = params.format_key === undefined ? undefined : new FieldKey(params.format_key);
    const forValues = patterns.flatMap(({ parser, name }) =>
      parser.ofValues ? { parser: parser.ofValues, name } : [],
    );
    const parser: FieldParser = {
      ...firstOf(patterns, key),
      ofValues: firstOf(forValues, key),
    };
    return withTimeout(params.timeout, context, parser);
  },
});
