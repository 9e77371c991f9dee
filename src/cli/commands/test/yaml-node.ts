// A place in a YAML file that reads its value as one type or another, and blames mistakes on its line.
import { type Document, isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument } from "yaml";
import { didYouMean } from "../../../config/suggest.js";
import { readValue } from "../../../event/codec/read.js";
import { packed } from "../../../event/codec/writer.js";
import { type Fields, floatValue, type Value } from "../../../event/value.js";
import { ConfigError, messageOf, type Position } from "../../../log/errors.js";

/** Aliases of aliases multiply, and one may name a node that holds it. */
const MOST_VALUES = 1_000_000;
const DEEPEST = 100;

interface Origin {
  readonly file: string;
  readonly lines: LineCounter;
  readonly document: Document;
  values: number;
}

export class YamlNode {
  private readonly node: unknown;

  private constructor(
    node: unknown,
    private readonly origin: Origin,
    /** Names it in messages. */
    private readonly name: string,
    readonly position: Position,
  ) {
    this.node = isAlias(node)
      ? (node.resolve(origin.document) ?? this.refuse(`there is no anchor &${node.source}`))
      : node;
  }

  static parse(text: string, file: string): YamlNode {
    const lines = new LineCounter();
    const document = parseDocument(text, {
      lineCounter: lines,
      intAsBigInt: true,
      prettyErrors: false,
      logLevel: "error",
    });
    const [error] = document.errors;
    if (error)
      throw new ConfigError(`invalid YAML: ${error.message}`, { file, line: lines.linePos(error.pos[0]).line });
    return new YamlNode(document.contents, { file, lines, document, values: 0 }, "the file", { file, line: 1 });
  }

  private inner(node: unknown, name: string, at = node): YamlNode {
    const { file, lines } = this.origin;
    const position = isNode(at) && at.range ? { file, line: lines.linePos(at.range[0]).line } : this.position;
    return new YamlNode(node, this.origin, name, position);
  }

  refuse(message: string): never {
    throw new ConfigError(message, this.position);
  }

  /** Gives the errors of `work` this place. */
  blamed<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      return this.refuse(messageOf(error));
    }
  }

  get isList(): boolean {
    return isSeq(this.node);
  }

  get isMap(): boolean {
    return isMap(this.node);
  }

  /** A scalar as it is written, whatever it looks like. */
  text(): string {
    const { node } = this;
    if (!isScalar(node) || node.value === null) this.refuse(`${this.name} must be text; put it in quotes`);
    return typeof node.value === "string" ? node.value : (node.source ?? String(node.value));
  }

  count(): number {
    return /^\d+$/.test(this.text()) ? Number(this.text()) : this.refuse(`${this.name} must be a whole number`);
  }

  items(): YamlNode[] {
    if (!isSeq(this.node)) this.refuse(`${this.name} must be a list, or [] for none`);
    return this.node.items.map((item) => this.inner(item, `an item of ${this.name}`));
  }

  /** With `<<: *anchor` merged in. */
  entries(): Map<string, YamlNode> {
    if (!isMap(this.node)) this.refuse(`${this.name} must be a map`);
    const entries = new Map<string, YamlNode>();
    for (const { key, value } of this.node.items) {
      const name = this.inner(key, "a key").text();
      const entry = this.inner(value, `"${name}"`, key);
      if (name !== "<<") entries.set(name, entry);
      else
        for (const [inherited, node] of entry.spend().entries())
          if (!entries.has(inherited)) entries.set(inherited, node);
    }
    return entries;
  }

  /** A map that may have only these keys. */
  section<const K extends string>(keys: readonly K[]): Partial<Record<K, YamlNode>> {
    const entries = this.entries();
    for (const [key, node] of entries) {
      if (keys.includes(key as K)) continue;
      node.refuse(`${this.name} has no key "${key}".${didYouMean(key, keys) || ` Its keys are ${keys.join(", ")}.`}`);
    }
    return Object.fromEntries(entries) as Partial<Record<K, YamlNode>>;
  }

  /** As it would be after a way through MessagePack. */
  fields(): Fields {
    if (!this.isMap) this.refuse(`${this.name} must be a map`);
    return readValue(packed(this.value(0)), 0) as Fields;
  }

  private spend(): this {
    if (++this.origin.values > MOST_VALUES) this.refuse(`the aliases expand to over ${MOST_VALUES} values`);
    return this;
  }

  private value(depth: number): Value {
    const { node } = this.spend();
    if (depth > DEEPEST) this.refuse(`a value nests deeper than ${DEEPEST} levels`);
    if (this.isList) return this.items().map((item) => item.value(depth + 1));
    if (this.isMap) return new Map(Array.from(this.entries(), ([key, item]) => [key, item.value(depth + 1)]));
    const value = isScalar(node) ? node.value : null;
    if (value instanceof Date) return this.text();
    // Integers are read as bigints, so a number was written as a float.
    return typeof value === "number" ? floatValue(value) : (value as Value);
  }
}
