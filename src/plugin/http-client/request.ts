export interface StreamedBody {
  /** Bytes in all. Without it, the body is sent in chunked encoding. */
  readonly length?: number;
  /** May be called more than once. A piece may be overwritten when the next is asked for, as a chunk's are. */
  pieces(): AsyncIterable<Buffer> | Iterable<Buffer>;
}

export type HttpBody = Buffer | string | StreamedBody;

export interface HttpRequest {
  readonly method?: string;
  /** A user and password in it become basic authentication, unless `headers` has `authorization`. */
  readonly url: URL;
  /** Names are in lower case. Each character of a value is one byte. */
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: HttpBody;
  readonly signal?: AbortSignal;
}

/** A write of this size makes a socket ask for a pause, which lasts until the bytes have left. */
export const SOCKET_BUFFER = 64 * 1024;
/** Each write restarts the deadline, so a slow upload differs from a stalled one. */
const LONGEST_WRITE = 1 << 20;

export function piecesOf(body: HttpBody): AsyncIterable<Buffer> | Iterable<Buffer> {
  if (typeof body === "string") return [Buffer.from(body)];
  return Buffer.isBuffer(body) ? [body] : body.pieces();
}

export const lengthOf = (body: HttpBody): number | undefined =>
  typeof body === "string" ? Buffer.byteLength(body) : body.length;

/** The body as writes to a socket. Short ones are copied, since they may still be queued when their piece is reused. */
export async function* writesOf(body: HttpBody): AsyncIterable<Buffer> {
  for await (const piece of piecesOf(body)) {
    for (let at = 0; at < piece.length; at += LONGEST_WRITE) {
      const part = piece.subarray(at, at + LONGEST_WRITE);
      yield part.length < SOCKET_BUFFER ? Buffer.from(part) : part;
    }
  }
}
