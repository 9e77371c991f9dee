// Fluentd's YAML syntax: maps become sections, and `$type`, `$tag` and the like their reserved parts.
import { ConfigError } from "../log/errors.js";
import { type Element, emptyElement } from "./element.js";
import { type Loading, survive } from "./loading.js";
import type { Source } from "./source.js";
import { didYouMean } from "./suggest.js";
import { readYaml, type YamlMap, type YamlValue, yamlToJson } from "./yaml-values.js";

/** Each directive with the key of its argument, in the order that Fluentd takes them from one list item. */
const DIRECTIVES = new Map([
  ["label", "$name"],
  ["source", "$arg"],
  ["filter", "$tag"],
  ["match", "$tag"],
  ["worker", "$arg"],
]);
const RESERVED = /^\$(type|label|id|log_level)$/;

const isEmpty = (value: YamlValue): boolean => "value" in value && value.value === null;

function mapOf(value: YamlValue, what: string): YamlMap {
  if ("entries" in value) return value;
  if (isEmpty(value)) return { entries: new Map(), position: value.position };
  throw new ConfigError(`${what} must be a map of "name: value" lines.`, value.position);
}

function argumentOf(value: YamlValue | undefined, separator: string): string {
  if (value === undefined) return "";
  if ("entries" in value) throw new ConfigError("expected text. Put a pattern with { in quotes.", value.position);
  return "items" in value
    ? value.items.map((item) => argumentOf(item, separator)).join(separator)
    : (value.value ?? "");
}

function sectionOf(name: string, body: YamlValue, argumentKey = "$arg"): Element {
  const { entries, position } = mapOf(body, `"${name}"`);
  const element = emptyElement(
    name,
    position,
    argumentOf(entries.get(argumentKey), argumentKey === "$tag" ? " " : ","),
  );
  for (const [key, value] of entries) {
    if (key === argumentKey) continue;
    const parameter = RESERVED.test(key) ? `@${key.slice(1)}` : key;
    if ("entries" in value) element.children.push(sectionOf(key, value));
    else if (!("items" in value)) element.attributes.set(parameter, value);
    else if (value.items.length > 0 && "entries" in value.items[0]) {
      for (const item of value.items) element.children.push(sectionOf(key, item));
    } else {
      const list = { value: yamlToJson(value), position: value.position, typed: true };
      element.attributes.set(parameter, list);
    }
  }
  return element;
}

function reportOthers({ entries }: YamlMap, known: string[], loading: Loading): void {
  for (const [key, { position }] of entries) {
    if (!known.includes(key))
      loading.warn(position, `"${key}" has no effect here.${didYouMean(key, known)}`, "unknown-parameter");
  }
}

function addDirectives(list: YamlValue | undefined, into: Element, loading: Loading): void {
  if (list === undefined || isEmpty(list)) return;
  if ("items" in list) {
    for (const item of list.items) {
      try {
        addDirectives(item, into, loading);
      } catch (error) {
        survive(error, loading);
      }
    }
    return;
  }
  const item = mapOf(list, 'each item of "config"');
  reportOthers(item, [...DIRECTIVES.keys()], loading);
  for (const [name, argumentKey] of DIRECTIVES) {
    const body = item.entries.get(name);
    if (body === undefined) continue;
    if (name !== "label" && name !== "worker") {
      into.children.push(sectionOf(name, body, argumentKey));
      continue;
    }
    const group = mapOf(body, `"${name}"`);
    reportOthers(group, [argumentKey, "config"], loading);
    const element = emptyElement(name, body.position, argumentOf(group.entries.get(argumentKey), ","));
    addDirectives(group.entries.get("config"), element, loading);
    into.children.push(element);
  }
}

/** Adds the `system` and `config` of `source` to `root`. */
export async function parseYaml(source: Source, root: Element, loading: Loading): Promise<void> {
  const top = mapOf(await readYaml(source, loading), 'a YAML configuration, with "system" and "config",');
  reportOthers(top, ["system", "config"], loading);
  const system = top.entries.get("system");
  if (system && !isEmpty(system)) root.children.push(sectionOf("system", system));
  addDirectives(top.entries.get("config"), root, loading);
}
