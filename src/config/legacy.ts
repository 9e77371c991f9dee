// Rewrites the spellings of Fluentd v0.12 into today's, so that no plugin needs to know them.

import { configName, type Declarations } from "./declaration.js";
import {
  type Attribute,
  attributeText,
  childrenNamed,
  describeElement,
  type Element,
  emptyElement,
} from "./element.js";
import type { Warn } from "./faults.js";
import {
  BUFFER,
  EXEC_FILTER,
  EXTRACT,
  FORMAT,
  INJECT,
  MULTILINE_FORMATS,
  PARSE,
  REGEXP_FORMAT,
  type Rule,
} from "./legacy-sections.js";
import { readBoolean } from "./param-types.js";

export interface LegacyTarget {
  readonly params: Declarations;
  readonly buffer?: {
    readonly keys?: readonly string[];
    readonly optional?: boolean;
  };
}

const PLUGINS = new Set(["source", "filter", "match", "store", "secondary"]);
const NESTED_PLUGINS = new Set(["buffer", "parse", "format", "storage", "service_discovery"]);
/** Plugins declare these for their file names, and the sections need them all the same. */
const SHARED = new Set(["time_slice_format", "timezone", "utc", "localtime"]);

function expandRegexpType({ attributes }: Element): void {
  const type = attributes.get("@type");
  if (!type?.value || !REGEXP_FORMAT.test(type.value)) return;
  attributes.set("@type", { ...type, value: "regexp" }).set("expression", type);
}

/** Gives `type`, `id` and `log_level` their `@` throughout a tree. This must precede the look-up of plugins. */
export function rewriteReservedNames(element: Element, warn: Warn): void {
  const { name, attributes } = element;
  const oldNames = PLUGINS.has(name) ? ["type", "id", "log_level"] : NESTED_PLUGINS.has(name) ? ["type"] : [];
  for (const old of oldNames) {
    const attribute = attributes.get(old);
    if (!attribute || attributes.has(`@${old}`)) continue;
    warn(attribute.position, `'${old}' is deprecated parameter name. use '@${old}' instead.`, "deprecated");
    // The old name stays, for a plugin that declares it.
    attributes.set(`@${old}`, attribute).set(old, { ...attribute, implied: true });
  }
  if (name === "parse") expandRegexpType(element);
  for (const child of element.children) rewriteReservedNames(child, warn);
}

function rulesFor(element: Element, { params, buffer }: LegacyTarget): Rule[] {
  const type = attributeText(element, "@type");
  // Fluentd's out_http is younger than the flat parameters and takes none.
  if (type === "http" && buffer) return [];
  const sections = new Set(
    Object.entries(params).flatMap(([key, declared]) => (declared.kind === "section" ? configName(key, declared) : [])),
  );
  // A flat parameter does not turn buffering on, and a secondary uses the buffer of its primary.
  if (buffer && !buffer.optional && element.name !== "secondary") sections.add("buffer");
  // Beside a parser, only in_exec hands the time parameters to <extract> too.
  const extract = sections.has("parse") && type !== "exec" ? [] : [EXTRACT];
  const rules = type === "exec_filter" ? EXEC_FILTER : [PARSE, FORMAT, INJECT, ...extract, BUFFER];
  return rules.filter((rule) => sections.has(rule.section));
}

/** Moves the flat parameters of one plugin into sections. */
class Rewrite {
  /** The parameters that the plugin declares, each with whether a section may read it too. */
  private readonly own = new Map<string, boolean>();
  /** The flat parameters that sections have read, each with the copies made of it. */
  private readonly used = new Map<string, { section: Element; name: string }[]>();

  constructor(
    private readonly element: Element,
    private readonly target: LegacyTarget,
    private readonly warn: Warn,
  ) {
    for (const [key, declared] of Object.entries(target.params)) {
      if (declared.kind !== "param") continue;
      const name = configName(key, declared);
      this.own.set(name, SHARED.has(name) || declared.options.deprecated !== undefined);
      if (declared.options.alias) this.own.set(declared.options.alias, false);
    }
  }

  run(): void {
    const overruled: Rule[] = [];
    const interval = this.flat("flush_interval");
    for (const rule of rulesFor(this.element, this.target)) {
      const [written] = childrenNamed(this.element, rule.section);
      if (written) overruled.push(rule);
      if (written && rule === PARSE)
        this.move(
          MULTILINE_FORMATS.map((name) => [name, name]),
          written,
        );
      if (!written && this.flatNames(rule).length > 0) this.convert(rule);
    }
    if (interval) this.flushSlicesEarly(interval);
    this.reportIdleTimeFormat();
    this.removeUsed();
    for (const rule of overruled) this.reportOverruled(rule);
  }

  private flatNames({ moves, others = [] }: Rule): string[] {
    return [...Object.keys(moves), ...others].filter((name) => this.flat(name));
  }

  private flat(name: string): Attribute | undefined {
    const attribute = this.element.attributes.get(name);
    return attribute?.useDefault || this.own.get(name) === false ? undefined : attribute;
  }

  private take(name: string): Attribute | undefined {
    const attribute = this.flat(name);
    if (attribute && !this.used.has(name)) this.used.set(name, []);
    return attribute;
  }

  private flag(name: string): boolean | undefined {
    const attribute = this.take(name);
    if (!attribute || attribute.value === null) return undefined;
    const value = readBoolean(attribute.value);
    if (value === undefined)
      this.warn(attribute.position, `"${name}": expected true or false, so it is read as unset`, "doubtful-value");
    return value;
  }

  private move(moves: [string, string][], section: Element): void {
    for (const [old, name] of moves) {
      const attribute = this.take(old);
      if (!attribute) continue;
      section.attributes.set(name, { ...attribute });
      this.used.get(old)?.push({ section, name });
    }
  }

  private convert(rule: Rule): void {
    const { position } = this.element;
    const section = emptyElement(rule.section, position);
    this.move(Object.entries(rule.moves), section);
    const isExec = attributeText(this.element, "@type") === "exec";
    rule.finish?.({
      section,
      chunkKeys: isExec ? ["time"] : (this.target.buffer?.keys ?? []),
      take: (name) => this.take(name),
      flag: (name) => this.flag(name),
      imply(name, value) {
        if (!section.attributes.has(name)) section.attributes.set(name, { value, position, implied: true });
      },
    });
    if (rule.section === "parse") expandRegexpType(section);
    this.element.children.push(section);
  }

  /** A flat `flush_interval` turns on flushing by interval for time slices too, even beside a `<buffer>`. */
  private flushSlicesEarly({ position }: Attribute): void {
    const [buffer] = childrenNamed(this.element, "buffer");
    if (!buffer || buffer.attributes.has("flush_mode")) return;
    const keys = buffer.argument ? buffer.argument.split(/[\s,]+/) : this.target.buffer?.keys;
    if (keys?.includes("time")) buffer.attributes.set("flush_mode", { value: "interval", position, implied: true });
  }

  private reportIdleTimeFormat(): void {
    const [copy, ...more] = this.used.get("time_format") ?? [];
    const attribute = this.element.attributes.get("time_format");
    if (!attribute || copy?.section.name !== "inject" || more.length > 0 || this.own.has("time_format")) return;
    if (copy.section.attributes.has("time_key")) return;
    copy.section.attributes.set(copy.name, { ...attribute, implied: true });
    this.warn(
      attribute.position,
      '"time_format" has no effect without include_time_key. Did you mean it for <format>?',
    );
  }

  /** A parameter with several readers need not be of use to each; one with a single reader must be. */
  private removeUsed(): void {
    for (const [old, copies] of this.used) {
      if (!this.own.has(old)) this.element.attributes.delete(old);
      if (copies.length === 1 && !this.own.has(old) && !SHARED.has(old)) continue;
      for (const { section, name } of copies) {
        const copy = section.attributes.get(name);
        if (copy) section.attributes.set(name, { ...copy, implied: true });
      }
    }
  }

  private reportOverruled(rule: Rule): void {
    for (const old of this.flatNames(rule)) {
      const attribute = this.flat(old);
      if (!attribute || attribute.implied || this.own.has(old)) continue;
      const advice = rule.moves[old] ? ` Write "${rule.moves[old]}" in that section.` : "";
      const subject = `"${old}" of ${describeElement(this.element)}`;
      this.warn(
        attribute.position,
        `${subject} has no effect beside a <${rule.section}> section.${advice}`,
        "overridden",
      );
      this.element.attributes.set(old, { ...attribute, implied: true });
    }
  }
}

/** in_tail's `emit_unmatched_lines` also holds for the lines within a multiline event. */
function handDownUnmatchedLines(element: Element): void {
  const given = element.attributes.get("emit_unmatched_lines");
  const [parse] = childrenNamed(element, "parse");
  if (!given || !parse || parse.attributes.has("unmatched_lines")) return;
  if (!parse.attributes.has("format_firstline") && attributeText(parse, "@type") !== "multiline_kubernetes") return;
  parse.attributes.set("unmatched_lines", { ...given, implied: true });
}

/** Rewrites an input, filter or output in place, for the sections that its plugin declares. */
export function rewriteLegacy(element: Element, target: LegacyTarget, warn: Warn): void {
  new Rewrite(element, target, warn).run();
  handDownUnmatchedLines(element);
}
