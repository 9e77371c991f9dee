import { ConfigError } from "../log/errors.js";
import { readText, readValue } from "./codec/read.js";
import { contentSize, contentStart, isArray, isMap, isText, skipValue } from "./codec/scan.js";
import { encodeText } from "./codec/utf8.js";
import { packed } from "./codec/writer.js";
import type { Value } from "./value.js";

/** A map key, encoded once so that finding and writing it need no strings. */
export class FieldKey {
  readonly text: Buffer;
  /** The key as MessagePack. */
  readonly packed: Buffer;
  private readonly head: number = 0;
  private readonly initial: number = 0;

  constructor(readonly name: string) {
    this.text = encodeText(name);
    this.packed = packed(name);
    this.head = this.packed[0];
    this.initial = this.text[0] ?? 0;
  }

  /** Whether the MessagePack value at `at` is this key. */
  isAt(bytes: Buffer, at: number): boolean {
    const { text } = this;
    const type = bytes[at];
    if (type < 0xc0 ? type - 0xa0 !== text.length : !isText(bytes, at) || contentSize(bytes, at) !== text.length) {
      return false;
    }
    const start = contentStart(bytes, at);
    for (let i = 0; i < text.length; i++) if (bytes[start + i] !== text[i]) return false;
    return true;
  }

  /** The offset of this key in the map at `map`, or -1. */
  findKey(bytes: Buffer, map: number): number {
    if (!isMap(bytes, map)) return -1;
    const { head, initial } = this;
    let at = contentStart(bytes, map);
    for (let left = contentSize(bytes, map); left > 0; left--) {
      const type = bytes[at];
      // Nearly every key is a short string, and differs in its length or its first letter.
      const isShort = (type & 0xe0) === 0xa0;
      const differs = isShort && (type !== head || (type > 0xa0 && bytes[at + 1] !== initial));
      if (!differs && this.isAt(bytes, at)) return at;
      if (left > 1) at = skipValue(bytes, isShort ? at + type - 0x9f : skipValue(bytes, at));
    }
    return -1;
  }

  /** The offset of this key's value in the map at `map`, or -1. */
  find(bytes: Buffer, map: number): number {
    const key = this.findKey(bytes, map);
    return key < 0 ? -1 : skipValue(bytes, key);
  }
}

export type PathStep = FieldKey | number;

/** The offset of the value that `step` names in the container at `container`, or -1. */
export function findStep(bytes: Buffer, container: number, step: PathStep): number {
  if (typeof step !== "number") return step.find(bytes, container);
  if (!isArray(bytes, container)) return -1;
  const count = contentSize(bytes, container);
  const index = step < 0 ? count + step : step;
  if (index < 0 || index >= count) return -1;
  let at = contentStart(bytes, container);
  for (let i = 0; i < index; i++) at = skipValue(bytes, at);
  return at;
}

const DOT_STEP = /\.([^.[\s]+)|\.?\[(-?\d+)\]/y;
const BRACKET_STEP = /\[(?:'(.*?)'|"(.*?)"|(-?\d+))\]/y;

function parseSteps(text: string): PathStep[] {
  const dotted = text.startsWith("$.");
  if (!dotted && !text.startsWith("$[")) return [new FieldKey(text)];
  const pattern = dotted ? DOT_STEP : BRACKET_STEP;
  const steps: PathStep[] = [];
  for (pattern.lastIndex = 1; pattern.lastIndex < text.length; ) {
    const rest = text.slice(pattern.lastIndex);
    const match = pattern.exec(text);
    if (!match) {
      const hint = dotted && /\s/.test(rest) ? "; a key with a space needs the form $['a b']" : "";
      throw new ConfigError(`the field path ${text} cannot be read from "${rest}" on${hint}`);
    }
    const index = match.at(-1);
    steps.push(index === undefined ? new FieldKey(match[1] ?? match[2]) : Number(index));
  }
  return steps;
}

/** A field in Fluentd's record accessor syntax: `key`, `$.a.b[0]` or `$['a']['b']`. */
export class FieldPath {
  readonly parents: readonly PathStep[];
  readonly last: PathStep;

  /** Without `steps`, the text is parsed; it throws ConfigError when that fails. */
  constructor(
    readonly text: string,
    readonly steps: readonly PathStep[] = parseSteps(text),
  ) {
    this.parents = steps.slice(0, -1);
    this.last = steps[steps.length - 1];
  }

  /** The path of one top-level key, taken literally. */
  static ofKey(name: string): FieldPath {
    return new FieldPath(name, [new FieldKey(name)]);
  }

  /** The offset of the map or array that would hold the field, or -1. */
  findParent(bytes: Buffer, record: number): number {
    const { parents } = this;
    let at = record;
    for (let i = 0; i < parents.length && at >= 0; i++) at = findStep(bytes, at, parents[i]);
    return at;
  }

  /** The offset of the field's value, or -1. */
  find(bytes: Buffer, record: number): number {
    const parent = this.findParent(bytes, record);
    return parent < 0 ? -1 : findStep(bytes, parent, this.last);
  }

  read(bytes: Buffer, record: number): Value | undefined {
    const at = this.find(bytes, record);
    return at < 0 ? undefined : readValue(bytes, at);
  }

  /** The field as Ruby's `to_s` writes it; empty when it is missing. */
  readText(bytes: Buffer, record: number): string {
    return readText(bytes, this.find(bytes, record));
  }
}
