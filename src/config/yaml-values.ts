// Reads YAML into plain values with positions: aliases, merges and Fluentd's tags are resolved here.
import { type Document, isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, type Scalar } from "yaml";
import { ConfigError, type Position } from "../log/errors.js";
import type { Attribute } from "./element.js";
import { type Loading, MAX_DEPTH } from "./loading.js";
import { checkDecoded, type Source } from "./source.js";

/** `typed` marks a number or a boolean, as opposed to a string that looks like one. */
export type YamlScalar = Attribute & { readonly typed?: boolean };
export type YamlList = { readonly items: YamlValue[]; readonly position: Position };
export type YamlMap = { readonly entries: Map<string, YamlValue>; readonly position: Position };
export type YamlValue = YamlScalar | YamlList | YamlMap;

/** Aliases of aliases multiply, so a short file could otherwise take any amount of memory. */
const MAX_VALUES = 200_000;

export function yamlToJson(value: YamlValue): string {
  if ("items" in value) return `[${value.items.map(yamlToJson).join(",")}]`;
  if (!("entries" in value)) return value.typed ? String(value.value) : JSON.stringify(value.value);
  return `{${[...value.entries].map(([key, item]) => `${JSON.stringify(key)}:${yamlToJson(item)}`).join(",")}}`;
}

/** An unquoted scalar as Ruby reads it, except that `0644` and `12:30` stay as they are written. */
function plainScalar(text: string): Pick<YamlScalar, "value" | "typed"> {
  if (/^(~|null|)$/i.test(text)) return { value: null };
  if (/^(yes|true|on)$/i.test(text)) return { value: "true", typed: true };
  if (/^(no|false|off)$/i.test(text)) return { value: "false", typed: true };
  if (/^([-+]?(0|[1-9](_?\d)*)|0x[\da-fA-F]+|0b[01]+)$/.test(text)) {
    return { value: String(BigInt(text.replaceAll("_", ""))), typed: true };
  }
  const float = /^[-+]?(\d+\.\d*|\.\d+)([eE][-+]\d+)?$/.test(text) ? Number(text) : Number.NaN;
  if (!Number.isFinite(float)) return { value: text };
  return { value: Number.isInteger(float) ? float.toFixed(1) : String(float), typed: true };
}

class Reader {
  private readonly lines = new LineCounter();
  private readonly document: Document;
  private readonly aliased = new Map<unknown, unknown>();
  private count = 0;

  constructor(
    private readonly source: Source,
    private readonly loading: Loading,
  ) {
    const options = { schema: "failsafe", uniqueKeys: false, prettyErrors: false, lineCounter: this.lines };
    this.document = parseDocument(source.text, options);
  }

  readAll(): Promise<YamlValue> {
    const [error] = this.document.errors;
    if (error) throw new ConfigError(`invalid YAML: ${error.message}`, this.positionAt(error.pos[0]));
    return this.read(this.document.contents, this.positionAt(0), 0);
  }

  private positionAt(offset: number): Position {
    return { file: this.source.file, line: Math.max(1, this.lines.linePos(offset).line) };
  }

  private async read(node: unknown, near: Position, depth: number): Promise<YamlValue> {
    if (!isNode(node)) return { value: null, position: near };
    const position = node.range ? this.positionAt(node.range[0]) : near;
    if (depth > MAX_DEPTH) throw new ConfigError(`values nest deeper than ${MAX_DEPTH}.`, position);
    if (++this.count > MAX_VALUES) throw new ConfigError(`the file expands to over ${MAX_VALUES} values.`, position);
    if (isAlias(node)) {
      const target = this.aliased.get(node) ?? node.resolve(this.document);
      if (!target) throw new ConfigError(`*${node.source} names no anchor. Put it in quotes if it is text.`, position);
      this.aliased.set(node, target);
      return this.read(target, position, depth + 1);
    }
    if (node.tag?.startsWith("!") && !/^!(fluent\/s|fluent\/json|include|)$/.test(node.tag)) {
      this.loading.warn(
        position,
        `the tag ${node.tag} has no effect. Use !fluent/s, !fluent/json or !include.`,
        "doubtful-value",
      );
    }
    let value: YamlValue;
    if (isMap(node)) value = await this.readMap(node.items, position, depth + 1);
    else if (isSeq(node)) value = await this.readList(node.items, position, depth + 1);
    else value = await this.readScalar(node, position);
    return node.tag === "!fluent/json" ? { value: yamlToJson(value), position, typed: true } : value;
  }

  private async readList(nodes: unknown[], position: Position, depth: number): Promise<YamlList> {
    const items: YamlValue[] = [];
    for (const node of nodes) items.push(await this.read(node, position, depth));
    return { items, position };
  }

  private async readMap(
    pairs: { key: unknown; value: unknown }[],
    position: Position,
    depth: number,
  ): Promise<YamlMap> {
    const entries = new Map<string, YamlValue>();
    for (const { key, value: node } of pairs) {
      if (!isScalar(key)) throw new ConfigError("a key must be text. Put a value with { or [ in quotes.", position);
      const name = String(key.value ?? "");
      const at = key.range ? this.positionAt(key.range[0]) : position;
      checkDecoded(name, this.source, at);
      const value = await this.read(node, at, depth);
      if (name !== "<<") {
        entries.set(name, { ...value, position: at });
        continue;
      }
      for (const merged of "items" in value ? value.items.toReversed() : [value]) {
        if (!("entries" in merged)) throw new ConfigError("<< merges only maps.", at);
        for (const [mergedName, item] of merged.entries) entries.set(mergedName, item);
      }
    }
    return { entries, position };
  }

  private async readScalar({ value, tag, type }: Scalar, position: Position): Promise<YamlValue> {
    const text = String(value ?? "");
    checkDecoded(text, this.source, position);
    if (tag === "!include") return this.readInclude(text, position);
    if (tag === "!fluent/s") {
      const result = await this.loading.evaluate(`"${text}"`, position);
      if ("text" in result) return { value: result.text, position };
      return result.use === "nil" ? { value: "", position } : { value: null, useDefault: true, position };
    }
    return { ...(type === "PLAIN" && !tag?.endsWith(":str") ? plainScalar(text) : { value: text }), position };
  }

  private async readInclude(target: string, position: Position): Promise<YamlValue> {
    const files: YamlValue[] = [];
    await this.loading.include(target, this.source, position, async (source) => {
      files.push(await readYaml(source, this.loading));
    });
    if (files.length === 1 && "entries" in files[0]) return files[0];
    return { items: files.flatMap((file) => ("items" in file ? file.items : [file])), position };
  }
}

export const readYaml = (source: Source, loading: Loading): Promise<YamlValue> => new Reader(source, loading).readAll();
