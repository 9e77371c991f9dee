// The parts of the Common and Combined Log Formats, as regexp source.

export const ACCESS_TIME = "%d/%b/%Y:%H:%M:%S %z";

export const word = (name: string): string => `(?<${name}>[^ ]*)`;

interface Dialect {
  /** The first two columns. */
  readonly client: string;
  /** What follows the method inside the quotes. */
  readonly target: string;
  /** One character inside quotes. */
  readonly quoted: string;
  /** What may follow the user agent. */
  readonly extra?: string;
}

export function accessLogPattern({ client, target, quoted, extra = "" }: Dialect): string {
  const columns = [
    client,
    word("user"),
    String.raw`\[(?<time>[^\]]*)\]`,
    String.raw`"(?<method>\S+)(?: +${target})?"`,
    word("code"),
    word("size"),
  ];
  return `^${columns.join(" ")}(?: "(?<referer>${quoted}*)" "(?<agent>${quoted}*)"${extra})?$`;
}
