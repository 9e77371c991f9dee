// Collects what is found: each thing once, and without what only follows from an earlier mistake.
import type { Element } from "../../../config/element.js";
import { faultCodeOf, faultsWith } from "../../../config/faults.js";
import { type ConfigError, describePosition, type Position } from "../../../log/errors.js";
import { type Code, KINDS, type Severity } from "./codes.js";

export interface Finding {
  readonly severity: Severity;
  readonly code: Code;
  readonly position: Position;
  readonly message: string;
  readonly fix: string;
}

export interface Details extends Partial<Pick<Finding, "severity" | "fix">> {
  /** What a plugin says of the same matter on the same line. This finding takes its place. */
  readonly replaces?: RegExp;
}

const OF_READING: readonly Code[] = ["syntax", "include", "embedded-ruby", "not-checked"];
/** These hold whatever else is wrong with their plugin. */
const SELF_CONTAINED: readonly Code[] = [
  "bad-value",
  "unknown-plugin",
  "unknown-parameter",
  "unknown-label",
  "unreachable-match",
  "filter-after-match",
  "routing-loop",
  "unmatched-tag",
];
/** These add nothing to an error about the same line. */
const LESSER: readonly Code[] = ["doubtful-value", "unknown-parameter", "difference"];
const NO_NUMBER = /: expected (an integer|a number|a size|a duration)/;
const GROUPS = ["ROOT", "label", "worker"];

const isStore = ({ name }: Element): boolean => name === "store";

const linesOf = (element: Element): string[] => [
  describePosition(element.position),
  ...Array.from(element.attributes.values(), ({ position }) => describePosition(position)),
  ...element.children.filter((child) => !isStore(child)).flatMap(linesOf),
];

export class Findings {
  private readonly found = new Map<string, Finding>();
  private readonly replaced = new Map<string, RegExp>();
  private readonly damagedLines = new Set<string>();
  /** The lines of the plugins that have a damaged line. */
  private readonly doubtfulLines = new Set<string>();

  /** `start` is the place of a mistake that has none of its own. */
  constructor(private readonly start: Position) {}

  add(code: Code, position: Position, message: string, details: Details = {}): void {
    const { severity = KINDS[code][0], fix = KINDS[code][1], replaces } = details;
    const line = describePosition(position);
    if (replaces) this.replaced.set(line, replaces);
    this.found.set(`${line} ${message}`, { severity, code, position, message, fix });
  }

  readonly report = (error: ConfigError): void => {
    for (const each of faultsWith(error)) {
      const fix = NO_NUMBER.test(each.reason) ? "Write a number. Fluentd reads a value without one as 0." : undefined;
      this.add(faultCodeOf(each), each.position ?? this.start, each.reason, { fix });
    }
  };

  readonly warn = (position: Position, message: string, code: Code = "advice"): void => {
    // A folder of optional files is often empty.
    if (code === "empty-include" && message.includes("*")) this.add(code, position, message, { severity: "note" });
    else this.add(code, position, message);
  };

  damage(position: Position): void {
    this.damagedLines.add(describePosition(position));
  }

  isDamaged(position: Position): boolean {
    return this.damagedLines.has(describePosition(position));
  }

  /** Call it once a tree is read, before its plugins are built. */
  spreadDamage(element: Element): void {
    if (this.damagedLines.size === 0) return;
    const isGroup = GROUPS.includes(element.name);
    for (const child of element.children) if (isGroup || isStore(child)) this.spreadDamage(child);
    if (isGroup) return;
    const lines = linesOf(element);
    if (lines.some((line) => this.damagedLines.has(line))) for (const line of lines) this.doubtfulLines.add(line);
  }

  all(): Finding[] {
    const found = [...this.found.values()];
    const wrong = found.filter(({ code }) => code === "bad-value" || code === "refused");
    const wrongLines = new Set(wrong.map(({ position }) => describePosition(position)));
    return found.filter(({ code, position, message }) => {
      const line = describePosition(position);
      if (LESSER.includes(code) && wrongLines.has(line)) return false;
      if (OF_READING.includes(code)) return true;
      if (this.damagedLines.has(line)) return false;
      if (this.doubtfulLines.has(line)) return SELF_CONTAINED.includes(code);
      return !((code === "advice" || code === "refused") && this.replaced.get(line)?.test(message));
    });
  }
}
