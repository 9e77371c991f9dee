import { ConfigError } from "../../log/errors.js";

const SHOWN_SOURCE = 200;
const MAX_DEPTH = 250;

/** A pattern that Ruby refuses, or that uses something unsupported. `index` is the place in its source. */
export class RegexpError extends ConfigError {
  constructor(
    cause: string,
    source: string,
    readonly index: number,
  ) {
    const shown = source.length > SHOWN_SOURCE ? `${source.slice(0, SHOWN_SOURCE)}...` : source;
    super(`${cause} at character ${index + 1} of /${shown}/`);
  }
}

export interface Flags {
  readonly ignoreCase: boolean;
  readonly dotAll: boolean;
  readonly extended: boolean;
  /** `d`: only `\d \s \w` are ASCII. `a`: POSIX classes and `\b` too. `u`: none is. */
  readonly charset: "d" | "a" | "u";
}

/** A position in the source of a pattern. */
export class Scanner {
  at = 0;

  constructor(readonly source: string) {}

  get done(): boolean {
    return this.at >= this.source.length;
  }

  sees(text: string): boolean {
    return this.source.startsWith(text, this.at);
  }

  eat(text: string): boolean {
    const seen = this.sees(text);
    if (seen) this.at += text.length;
    return seen;
  }

  /** Consumes what a sticky pattern matches here. */
  take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.at;
    const match = pattern.exec(this.source);
    if (match) this.at = pattern.lastIndex;
    return match;
  }

  /** Consumes one character; `missing` is the error when there is none. */
  next(missing: string, at = this.at): number {
    const code = this.source.codePointAt(this.at) ?? this.fail(missing, at);
    this.at += code > 0xffff ? 2 : 1;
    return code;
  }

  checkDepth(depth: number): void {
    if (depth > MAX_DEPTH) this.fail(`more than ${MAX_DEPTH} levels of nesting`);
  }

  fail(cause: string, at = this.at): never {
    throw new RegexpError(cause, this.source, at);
  }
}
