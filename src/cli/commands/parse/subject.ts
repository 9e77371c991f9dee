// Makes a configuration of the one plugin whose parser is tried, and an output that takes all it makes.
import { attributeText, childrenNamed, type Element, emptyElement } from "../../../config/element.js";
import type { Position } from "../../../log/errors.js";
import { UsageError } from "../command.js";
import { pairsOf } from "../trial/pairs.js";
import { oneNamed, type Stop, titleOf } from "../trial/plugins.js";

/** The field in which a parser filter gets its line. */
export const LINE_FIELD = "line";
/** These shape what the parser made, or hide that it made nothing. */
const FILTER_PARAMS = [
  "reserve_data",
  "reserve_time",
  "hash_value_field",
  "inject_key_prefix",
  "emit_invalid_record_to_error",
];
const PARSING_BY_DEFAULT = ["syslog", "http", "exec"];

function section(name: string, position: Position, params: Record<string, string>): Element {
  const element = emptyElement(name, position);
  for (const [key, value] of Object.entries(params)) element.attributes.set(key, { value, position });
  return element;
}

function hasParser({ node, element }: Stop): boolean {
  if (node.kind !== "input") return node.kind === "filter" && node.type === "parser";
  const declared = childrenNamed(element, "parse").length > 0 || attributeText(element, "format") !== undefined;
  return declared || PARSING_BY_DEFAULT.includes(node.type);
}

/** Without a name, the only plugin that parses. */
export function chooseSubject(stops: readonly Stop[], name: string | undefined): Element {
  const parsing = stops.filter(hasParser);
  if (parsing.length === 0) throw new Error("the configuration has no source or filter with a parser");
  if (name !== undefined) return oneNamed(parsing, name, "source or filter with a parser named").element;
  if (parsing.length > 1) throw new UsageError(`choose a parser with --source: ${parsing.map(titleOf).join(", ")}`);
  return parsing[0].element;
}

/** A tail source with the parser that the command line describes. */
export function describedSubject(type: string, settings: readonly string[]): Element {
  const position = { file: "--parser", line: 1 };
  const source = section("source", position, { "@type": "tail", path: "sample", pos_file: "sample", tag: "" });
  source.children.push(
    section("parse", { ...position }, { ...Object.fromEntries(pairsOf("--set", settings)), "@type": type }),
  );
  return source;
}

export function rootAround(subject: Element, { position }: Element): Element {
  const element = { ...subject, argument: "", attributes: new Map(subject.attributes) };
  for (const name of ["@label", "label", "emit_unmatched_lines"]) element.attributes.delete(name);
  if (element.name === "filter") {
    for (const name of FILTER_PARAMS) element.attributes.delete(name);
    element.attributes.set("key_name", { value: LINE_FIELD, position: element.position });
  }
  const root = emptyElement("ROOT", position);
  root.children.push(element, section("match", { ...subject.position }, { "@type": "null" }));
  return root;
}
