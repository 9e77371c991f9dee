// Where a subcommand prints.
const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 } as const;
export type Style = keyof typeof STYLES;

/** Text from a file or an event, with the characters that would steer a terminal written as escapes. */
export const printable = (text: string): string =>
  text.replace(/[^\P{Cc}\t]|\p{Bidi_Control}/gu, (found) => `\\u${found.charCodeAt(0).toString(16).padStart(4, "0")}`);

export class Terminal {
  readonly coloured = process.stdout.isTTY === true && !process.env.NO_COLOR && process.env.TERM !== "dumb";

  paint(style: Style, text: string): string {
    return this.coloured ? `\x1b[${STYLES[style]}m${text}\x1b[0m` : text;
  }

  /** A line on standard output. */
  print(line = ""): void {
    process.stdout.write(`${line}\n`);
  }

  json(value: unknown): void {
    this.print(JSON.stringify(value, undefined, 2));
  }

  /** A line on standard error, which keeps it out of the data. */
  remark(line: string): void {
    process.stderr.write(`${line}\n`);
  }

  /** Resolves when all that was printed has left. Await it now and then in a long output. */
  async drained(): Promise<void> {
    for (const stream of [process.stdout, process.stderr]) await new Promise((resolve) => stream.write("", resolve));
  }
}
