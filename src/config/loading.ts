// What the parsers of the three syntaxes share.

import { ConfigError, type Position } from "../log/errors.js";
import { type Attribute, describeElement, type Element, emptyElement } from "./element.js";
import { coded, type FaultCode, type Warn } from "./faults.js";
import type { Evaluate } from "./interpolation.js";
import type { Source } from "./source.js";
import { didYouMean } from "./suggest.js";

/** Makes reading go on past mistakes, with the likeliest meaning of the text. */
export interface Recovery {
  /** Set to run no command and fetch no include. */
  readonly offline: boolean;
  read(source: Source): void;
  report(error: ConfigError): void;
  /** The parameter or section that starts here is not as its author meant it. */
  damaged(position: Position): void;
  /** Sections may be missing, or in the wrong place. */
  incomplete(): void;
}

export interface Loading {
  readonly evaluate: Evaluate;
  readonly warn: Warn;
  readonly recovery?: Recovery;
  /** Calls `read` with each file that `target`, written in `from`, names. */
  include(target: string, from: Source, position: Position, read: (source: Source) => Promise<void>): Promise<void>;
}

export const MAX_DEPTH = 100;

const DIRECTIVES = ["source", "filter", "match", "system", "label", "worker"];

/** Reports a mistake in the structure of a file, or throws it when reading may not go on. */
export function survive(error: unknown, { recovery }: Pick<Loading, "recovery">, code: FaultCode = "syntax"): void {
  if (!recovery || !(error instanceof ConfigError)) throw error;
  recovery.report(coded(code, error));
  recovery.incomplete();
}

export function setAttribute(element: Element, name: string, attribute: Attribute, loading: Loading): void {
  const earlier = element.attributes.get(name);
  // Overriding what an included file set is a common way to share settings.
  if (earlier?.position.file === attribute.position.file && earlier.value !== attribute.value) {
    loading.warn(
      attribute.position,
      `"${name}" is set again, so line ${earlier.position.line} has no effect.`,
      "overridden",
    );
  }
  element.attributes.set(name, attribute);
}

/** The sections of one file that have been opened and not yet closed. */
export class OpenSections {
  private readonly open: Element[] = [];

  constructor(
    private readonly outer: Element,
    private readonly loading: Loading,
  ) {}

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
    const element = this.open.at(-1);
    if (element?.name === name) this.open.pop();
    else if (!element) this.fail(`</${name}> closes nothing: no section is open in this file.`, position);
    else this.endOther(element, name, position);
  }

  private endOther(element: Element, name: string, position: Position): void {
    const opened = `${describeElement(element)} of line ${element.position.line}`;
    this.fail(`found </${name}>, but ${opened} must be closed first.`, position);
    const depth = this.open.findLastIndex((open) => open.name === name);
    const misnamed =
      didYouMean(name, [element.name]) || (DIRECTIVES.includes(name) && DIRECTIVES.includes(element.name));
    if (depth >= 0) while (this.open.length > depth + 1) this.abandon();
    if (depth >= 0 || misnamed) this.open.pop();
    else this.loading.recovery?.damaged(element.position);
  }

  checkAllClosed(): void {
    for (const element of this.open.toReversed()) {
      this.fail(`${describeElement(element)} is never closed with </${element.name}>.`, element.position);
      this.abandon();
    }
  }

  private fail(reason: string, position: Position): void {
    survive(new ConfigError(reason, position), this.loading);
  }

  /** Closes a section whose end is missing, and moves out the directives that it swallowed. */
  private abandon(): void {
    const element = this.open.pop() as Element;
    const isGroup = element.name === "label" || element.name === "worker";
    const holds = ({ name }: Element): boolean =>
      !DIRECTIVES.includes(name) ||
      (isGroup && (name === "match" || name === "filter" || (element.name === "worker" && name !== "worker")));
    const first = element.children.findIndex((child) => !holds(child));
    if (first >= 0) this.current.children = this.current.children.concat(element.children.splice(first));
    if (!isGroup) this.loading.recovery?.damaged(element.position);
  }
}
