import { ConfigError, type Position } from "../log/errors.js";
import type { Source } from "./source.js";

/** A cursor over a configuration file that knows its line. Patterns must be sticky. */
export class Scanner {
  private offset = 0;
  private line = 1;

  constructor(readonly source: Source) {}

  get position(): Position {
    return { file: this.source.file, line: this.line };
  }

  get ended(): boolean {
    return this.offset >= this.source.text.length;
  }

  peek(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.offset;
    return pattern.exec(this.source.text)?.[0];
  }

  take(pattern: RegExp): string | undefined {
    const text = this.peek(pattern);
    if (text === undefined) return undefined;
    this.offset += text.length;
    for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) this.line++;
    return text;
  }

  skip(pattern: RegExp): boolean {
    return this.take(pattern) !== undefined;
  }

  /** The next character, or "" at the end. */
  next(): string {
    return this.take(/./sy) ?? "";
  }

  /** Gives a function that goes back to this place. */
  mark(): () => void {
    const { offset, line } = this;
    return () => {
      this.offset = offset;
      this.line = line;
    };
  }

  fail(reason: string, position = this.position): never {
    throw new ConfigError(reason, position);
  }
}
