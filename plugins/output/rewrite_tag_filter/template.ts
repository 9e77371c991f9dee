// The `tag` of a rule. It is read once, so text that an event puts into a tag is never taken for a placeholder.
import { decodeText } from "fluentd-ts/plugin";
import type { RubyRegexp } from "fluentd-ts/plugin/regexp";

/** What placeholders stand for during one batch. */
export interface Surroundings {
  readonly hostname: string;
  readonly tag: string;
  readonly tagParts: readonly string[];
}

/** `bytes` is what the rule's pattern has just matched. */
type Part = (around: Surroundings, bytes: Buffer) => string;

export interface TemplateOptions {
  /** The pattern whose groups fill `$1` and so on; without it they stay as written. */
  readonly groupsOf: RubyRegexp | undefined;
  readonly capitalize: boolean;
  advise(message: string): void;
}

const PLACEHOLDER = /(\$\d+|\$\{[a-z_]+(?:\[\d+\])?\}|__TAG_PARTS\[\d+\]__|__[A-Z_]+__)/;
const TAG_PART = /^(?:\$\{tag_parts|__TAG_PARTS)\[(\d+)\]/;
const TAG_RANGE = /tag_parts\[-?\d+\.\./i;

function capitalized(text: string): string {
  const [first = ""] = text;
  return first.toUpperCase() + text.slice(first.length).toLowerCase();
}

function groupPart({ offsets }: RubyRegexp, group: number, capitalize: boolean): Part {
  return (_, bytes) => {
    if (offsets[2 * group] < 0) return "";
    const decoded = decodeText(bytes, offsets[2 * group], offsets[2 * group + 1]);
    const text = decoded.isWellFormed() ? decoded : decoded.replace(/\p{Cs}/gu, "?");
    return capitalize ? capitalized(text) : text;
  };
}

export class TagTemplate {
  usesHostname = false;
  private readonly parts: readonly Part[];

  constructor(text: string, options: TemplateOptions) {
    if (TAG_RANGE.test(text)) options.advise(`the tag ${text} has a range of tag parts, which stays as written`);
    this.parts = text
      .split(PLACEHOLDER)
      .map((piece, i) => (i % 2 === 0 ? () => piece : this.placeholder(piece, options)));
  }

  private placeholder(text: string, { groupsOf, capitalize, advise }: TemplateOptions): Part {
    const name = text.replace(/^\$\{|^__|\}$|__$/g, "").toLowerCase();
    const index = TAG_PART.exec(text)?.[1];
    if (index !== undefined) return ({ tagParts }) => tagParts[Number(index)] ?? "";
    if (name === "tag") return ({ tag }) => tag;
    if (name === "hostname") {
      this.usesHostname = true;
      return ({ hostname }) => hostname;
    }
    if (/^\$\d/.test(text)) {
      const group = Number(text.slice(1));
      if (!groupsOf) return () => text;
      if (group >= 1 && group <= groupsOf.groupCount) return groupPart(groupsOf, group, capitalize);
    }
    advise(`${text} in a rule's tag stands for nothing, so it is left out`);
    return () => "";
  }

  fill(around: Surroundings, bytes: Buffer): string {
    let tag = "";
    for (const part of this.parts) tag += part(around, bytes);
    return tag;
  }
}
