// One request, its body and its answer.
import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from "node:http";
import { KnownError, LimitError } from "../../log/errors.js";
import { plainAddress } from "../net/port.js";

export interface HttpAnswer {
  /** The default is 200. */
  readonly status?: number;
  /** Names are in lower case. The default content type is text/plain. */
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: Buffer | string;
}

/** Thrown by a handler to answer with a status and its cause. */
export class HttpError extends KnownError {
  readonly code = "FLUENTD_HTTP";

  constructor(
    readonly status: number,
    message: string,
    readonly headers?: HttpAnswer["headers"],
  ) {
    super(message);
  }
}

export interface BodyLimit {
  readonly bytes: number;
  /** The parameter that sets it. */
  readonly name: string;
  /** Told the size of each piece before it is kept. It may throw to refuse the body; a promise pauses the reading. */
  admit?(bytes: number): unknown;
}

export interface IncomingRequest {
  readonly method: string;
  /** As sent, with its percent escapes. */
  readonly path: string;
  /** As sent, without the `?`. */
  readonly query: string;
  readonly headers: IncomingHttpHeaders;
  /** Names and values in turn, as sent. Each character is one byte. */
  readonly rawHeaders: readonly string[];
  readonly address: string;
  /** Set when the server has answered by itself, because the plugin stops. Nothing may be emitted then. */
  readonly answered: boolean;
  /** Reads the body, once. Rejects with LimitError as soon as it is known to be too long. */
  body(limit: BodyLimit): Promise<Buffer>;
}

const TARGET = /^(?:[a-z]+:\/\/[^/?]*)?([^?#]*)(?:\?([^#]*))?/i;
/** How long the rest of a refused body is read, so that the client gets the answer and not a reset. */
const LINGER_MS = 10_000;

export class Exchange implements IncomingRequest {
  readonly method: string;
  readonly path: string;
  readonly query: string;
  readonly address: string;
  answered = false;
  private stopReading: ((error: Error) => void) | undefined;

  constructor(
    private readonly request: IncomingMessage,
    private readonly response: ServerResponse,
  ) {
    const [, path, query = ""] = TARGET.exec(request.url ?? "") ?? [];
    this.method = request.method ?? "";
    this.path = path || "/";
    this.query = query;
    this.address = plainAddress(request.socket.remoteAddress);
    // Only a client that is silent in mid-body is timed out, not one that waits for its turn or its answer.
    response.on("timeout", () => this.stopReading && !request.isPaused() && request.socket.destroy());
  }

  get headers(): IncomingHttpHeaders {
    return this.request.headers;
  }

  get rawHeaders(): readonly string[] {
    return this.request.rawHeaders;
  }

  body(limit: BodyLimit): Promise<Buffer> {
    const { request } = this;
    const tooLong = (): LimitError => new LimitError(limit.name, `the body is longer than ${limit.bytes} bytes`);
    const declared = Number(request.headers["content-length"] ?? 0);
    if (declared > limit.bytes) return Promise.reject(tooLong());
    if (request.headers.expect) this.response.writeContinue();
    return new Promise((resolve, reject) => {
      const pieces: Buffer[] = [];
      let whole: Buffer | undefined;
      let size = 0;
      const settle = (error?: unknown): void => {
        this.stopReading = undefined;
        request.off("data", take).off("end", settle).off("close", cutOff);
        if (error) reject(error);
        else resolve(whole ?? Buffer.concat(pieces, size));
      };
      const take = (piece: Buffer): void => {
        try {
          if (size + piece.length > limit.bytes) throw tooLong();
          const turn = limit.admit?.(piece.length);
          if (turn instanceof Promise) this.pauseFor(turn);
          // Memory that is declared but never sent stays untouched, and so costs nothing.
          if (size === 0 && declared > 0) whole = piece.length === declared ? piece : Buffer.allocUnsafe(declared);
          if (!whole) pieces.push(piece);
          else if (whole !== piece) piece.copy(whole, size);
          size += piece.length;
        } catch (error) {
          settle(error);
        }
      };
      const cutOff = (): void => settle(new HttpError(400, "the connection ended before the body did"));
      this.stopReading = settle;
      if (request.destroyed) cutOff();
      else request.on("data", take).on("end", settle).on("close", cutOff);
    });
  }

  private pauseFor(turn: Promise<unknown>): void {
    const resume = (): unknown => this.request.resume();
    this.request.pause();
    turn.then(resume, resume);
  }

  /** Only the first answer counts. */
  answer({ status = 200, headers, body = "" }: HttpAnswer): void {
    if (this.answered) return;
    this.answered = true;
    this.stopReading?.(new HttpError(status, "the request was answered before its body had come"));
    const { request, response } = this;
    const length = status === 204 ? undefined : { "content-length": Buffer.byteLength(body) };
    response.writeHead(status, { "content-type": "text/plain", ...headers, ...length });
    if (request.complete || request.destroyed) {
      response.end(body);
      return;
    }
    response.write(body);
    const giveUp = setTimeout(() => request.socket.destroy(), LINGER_MS).unref();
    request.resume().once("close", () => {
      clearTimeout(giveUp);
      response.end();
    });
  }
}
