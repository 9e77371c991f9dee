import type { Scanner } from "./scanner.js";
import type { Node } from "./tree.js";

/**
 * Numbers the groups of a pattern and resolves references to them. Plain parentheses capture only when no group
 * has a name, and a call may point ahead, so a pattern is read twice: `whole` is the table of the first reading.
 */
export class GroupTable {
  readonly bodies: Node[] = [];
  readonly names = new Map<string, number[]>();
  /** Groups opened so far. */
  count = 0;
  private namedCount = 0;

  constructor(
    private readonly scanner: Scanner,
    private readonly whole?: GroupTable,
  ) {}

  /** The number of a new plain group, or undefined when it does not capture. */
  openPlain(): number | undefined {
    return this.whole?.names.size ? undefined : ++this.count;
  }

  openNamed(name: string, at: number): number {
    if (name === "") this.scanner.fail("empty group name", at);
    if (/^[-\p{Nd}]|\)/u.test(name)) this.scanner.fail(`invalid group name <${name}>`, at);
    this.names.set(name, [...(this.names.get(name) ?? []), ++this.namedCount]);
    return ++this.count;
  }

  /** The groups that a back-reference or a condition means. */
  referenced(name: string, at: number): readonly number[] {
    if (/^-?\d+$/.test(name)) return [this.numbered(name, 1, at)];
    const groups = this.names.get(name);
    if (groups) return groups;
    if (/.[-+]\d+$/.test(name))
      this.scanner.fail(`a back-reference with a nesting level, <${name}>, is not supported`, at);
    return this.scanner.fail(`reference to the undefined group <${name}>`, at);
  }

  called(name: string, at: number): number {
    if (name === "0" || !this.whole) return 0;
    if (/^[-+]?\d+$/.test(name)) return this.numbered(name, 0, at);
    const groups = this.whole.names.get(name) ?? this.scanner.fail(`call of the undefined group <${name}>`, at);
    if (groups.length > 1) this.scanner.fail(`call of <${name}>, which names several groups`, at);
    return groups[0];
  }

  private numbered(text: string, lowest: number, at: number): number {
    const { whole } = this;
    if (!whole) return 0;
    if (whole.names.size > 0) this.scanner.fail("a group is referred to by number beside named groups", at);
    const number = Number(text) + (text[0] === "-" ? this.count + 1 : text[0] === "+" ? this.count : 0);
    if (number < lowest || number > whole.count) this.scanner.fail(`reference to the undefined group ${text}`, at);
    return number;
  }
}
