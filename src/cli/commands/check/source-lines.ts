import { maskedValue, maskUrls } from "../../../config/secrets.js";
import type { Source } from "../../../config/source.js";
import { describePosition } from "../../../log/errors.js";
import { MASK } from "../../../log/render.js";
import type { Finding } from "./findings.js";

/** A parameter in either syntax, or a member of a JSON value. */
const PARAMETER = /^((?:- )?["']?([^\s<:="']+)["']?[\s:=]+)(.+)$/s;
const LONGEST = 200;

/** The text of the files that were read, for showing a finding's line without its secrets. */
export class SourceLines {
  private readonly files = new Map<string, string[]>();
  private readonly secret = new Set<string>();

  /** In the order of reading. */
  get names(): string[] {
    return [...this.files.keys()];
  }

  add({ file, text }: Source): void {
    this.files.set(file, text.split("\n"));
  }

  hide(positions: readonly string[]): void {
    for (const position of positions) this.secret.add(position);
  }

  of({ position, message }: Finding): string | undefined {
    const line = this.files.get(position.file)?.[position.line - 1]?.trim();
    if (line === undefined) return undefined;
    const shown = this.masked(line, this.secret.has(describePosition(position)), message);
    return shown.length > LONGEST ? `${shown.slice(0, LONGEST)}...` : shown;
  }

  private masked(line: string, secret: boolean, message: string): string {
    const [, start, name, value] = PARAMETER.exec(line) ?? [];
    if (start === undefined) return maskUrls(line);
    // A misspelt name may be that of a secret.
    const meant = /Did you mean "([^"]+)"/.exec(message)?.[1] ?? name;
    const position = { file: "", line: 0 };
    if (maskedValue(meant, { value, position }) === MASK) return start + MASK;
    return start + maskedValue(name, { value, position, secret });
  }
}
