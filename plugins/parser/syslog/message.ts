import { packed, type Writer } from "fluentd-ts/plugin";
import { findByte } from "fluentd-ts/plugin/parsing";

export const SPACE = 0x20;

export const isDigit = (byte: number): boolean => byte >= 0x30 && byte <= 0x39;

export function skipDigits(bytes: Buffer, start: number, end: number): number {
  let at = start;
  while (at < end && isDigit(bytes[at])) at++;
  return at;
}

export function skipSpaces(bytes: Buffer, start: number, end: number): number {
  let at = start;
  while (at < end && bytes[at] === SPACE) at++;
  return at;
}

/** One field of a message, as a span of its text. */
export class Part {
  start = -1;
  end = -1;
  readonly key: Buffer;

  constructor(name: string) {
    this.key = packed(name);
  }

  set(start: number, end: number): void {
    this.start = start;
    this.end = end;
  }

  /** Takes the text up to the next space, and returns the offset past that space, or -1. */
  takeWord(bytes: Buffer, start: number, end: number): number {
    this.set(start, findByte(bytes, start, end, SPACE));
    return this.end < end ? this.end + 1 : -1;
  }

  pack(bytes: Buffer, out: Writer): void {
    out.packSpan(bytes, this.start, this.end);
  }
}

/** The parts of the message being read. One is reused for all lines. */
export class Message {
  readonly pri = new Part("pri");
  readonly time = new Part("time");
  readonly host = new Part("host");
  readonly ident = new Part("ident");
  readonly pid = new Part("pid");
  readonly msgid = new Part("msgid");
  readonly extradata = new Part("extradata");
  readonly message = new Part("message");
  private readonly parts = Object.values(this) as Part[];

  clear(): void {
    for (const part of this.parts) part.start = -1;
  }
}

/** Reads what follows the time. Returns whether the text fits. */
export type BodyReader = (bytes: Buffer, start: number, end: number, into: Message) => boolean;
