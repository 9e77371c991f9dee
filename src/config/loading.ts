// What the parsers of the three syntaxes share.
import { ConfigError, type Position } from "../log/errors.js";
import { type Attribute, describeElement, type Element, emptyElement } from "./element.js";
import type { Evaluate } from "./interpolation.js";
import type { Source } from "./source.js";

export interface Loading {
  readonly evaluate: Evaluate;
  warn(position: Position, message: string): void;
  /** Calls `read` with each file that `target`, written in `from`, names. */
  include(target: string, from: Source, position: Position, read: (source: Source) => Promise<void>): Promise<void>;
}

export const MAX_DEPTH = 100;

export function setAttribute(element: Element, name: string, attribute: Attribute, loading: Loading): void {
  const earlier = element.attributes.get(name);
  // Overriding what an included file set is a common way to share settings.
  if (earlier?.position.file === attribute.position.file && earlier.value !== attribute.value) {
    loading.warn(attribute.position, `"${name}" is set again, so line ${earlier.position.line} has no effect.`);
  }
  element.attributes.set(name, attribute);
}

/** The sections of one file that have been opened and not yet closed. */
export class OpenSections {
  private readonly open: Element[] = [];

  constructor(private readonly outer: Element) {}

  get current(): Element {
    return this.open.at(-1) ?? this.outer;
  }

  get atTop(): boolean {
    return this.open.length === 0;
  }

  begin(name: string, argument: string, position: Position): void {
    if (this.open.length >= MAX_DEPTH) throw new ConfigError(`sections nest deeper than ${MAX_DEPTH}.`, position);
    const element = emptyElement(name, position, argument);
    this.current.children.push(element);
    this.open.push(element);
  }

  end(name: string, position: Position): void {
    const element = this.open.pop();
    if (!element) throw new ConfigError(`</${name}> closes nothing: no section is open in this file.`, position);
    if (element.name === name) return;
    const opened = `${describeElement(element)} of line ${element.position.line}`;
    throw new ConfigError(`found </${name}>, but ${opened} must be closed first.`, position);
  }

  checkAllClosed(): void {
    const element = this.open.at(-1);
    if (!element) return;
    throw new ConfigError(`${describeElement(element)} is never closed with </${element.name}>.`, element.position);
  }
}
