// Recognises the head of a plain request: a POST with a Content-Length, and nothing in it that could be read two ways.
import type { IncomingRequest } from "./exchange.js";

export type RequestHead = Pick<IncomingRequest, "path" | "query" | "headers" | "address">;

const LONGEST_HEAD = 8192;
const MOST_HEADERS = 64;
const MOST_DIGITS = 9;
const START_LINE = /^POST (\/[\w.~/-]*)(?:\?([!"$-~]*))? HTTP\/1\.1$/;
const HEADER = /^([a-z][a-z\d_-]*): ((?:[!-~](?:[ -~]*[!-~])?)?)$/i;
const LENGTH_HEADER = /\r\ncontent-length: (?=(\d+)\r\n)/i;
/** These change how a request is framed, or how Node presents its headers. */
const SPECIAL_HEADERS = new Set(["transfer-encoding", "expect", "upgrade", "proxy-connection", "set-cookie"]);

function standsAt(bytes: Buffer, at: number, part: Buffer): boolean {
  const { length } = part;
  if (at + length > bytes.length) return false;
  for (let i = 0; i < length; i++) if (bytes[at + i] !== part[i]) return false;
  return true;
}

/** A client sends one head again and again, so it is parsed once and then only compared, but for its length. */
export class PlainHead {
  /** Of the request that `fits` last accepted. */
  bodyStart = 0;
  bodyEnd = 0;

  private constructor(
    readonly request: RequestHead,
    /** Whether the client asks to close after the answer. */
    readonly last: boolean,
    private readonly beforeLength: Buffer,
    private readonly afterLength: Buffer,
  ) {}

  /** Undefined unless `bytes` begin with a whole plain head. */
  static parse(bytes: Buffer, address: string): PlainHead | undefined {
    const end = bytes.subarray(0, LONGEST_HEAD).indexOf("\r\n\r\n");
    if (end < 0) return undefined;
    const text = bytes.toString("latin1", 0, end + 4);
    const [startLine, ...lines] = text.slice(0, end).split("\r\n");
    const [, path, query = ""] = START_LINE.exec(startLine) ?? [];
    const length = LENGTH_HEADER.exec(text);
    if (!path || !length || lines.length > MOST_HEADERS) return undefined;
    const headers: Record<string, string> = {};
    for (const line of lines) {
      const [, given, value] = HEADER.exec(line) ?? [];
      const name = given?.toLowerCase();
      if (!name || name in headers || SPECIAL_HEADERS.has(name)) return undefined;
      headers[name] = value;
    }
    const connection = headers.connection?.toLowerCase() ?? "keep-alive";
    if (connection !== "keep-alive" && connection !== "close") return undefined;
    const digits = length.index + length[0].length;
    const head = new PlainHead(
      { path, query, headers, address },
      connection === "close",
      Buffer.from(text.slice(0, digits), "latin1"),
      Buffer.from(text.slice(digits + length[1].length), "latin1"),
    );
    return head.fits(bytes) ? head : undefined;
  }

  /** Whether `bytes` begin with this head, whatever its Content-Length. */
  fits(bytes: Buffer): boolean {
    if (!standsAt(bytes, 0, this.beforeLength)) return false;
    const first = this.beforeLength.length;
    const limit = Math.min(first + MOST_DIGITS, bytes.length);
    let at = first;
    let size = 0;
    for (; at < limit && bytes[at] >= 0x30 && bytes[at] <= 0x39; at++) size = size * 10 + bytes[at] - 0x30;
    if (at === first || !standsAt(bytes, at, this.afterLength)) return false;
    this.bodyStart = at + this.afterLength.length;
    this.bodyEnd = this.bodyStart + size;
    return true;
  }
}
