// Serves connections for as long as their requests are plain, at a small part of node:http's cost. Whatever is
// unusual, slow or refused is left to the full server, which then keeps the connection.
import { STATUS_CODES } from "node:http";
import type { Socket } from "node:net";
import { Writer } from "../../event/codec/writer.js";
import type { Listener } from "../net/listener.js";
import type { HttpAnswer } from "./exchange.js";
import { PlainConnection } from "./plain-connection.js";
import type { RequestHead } from "./plain-head.js";

/** @internal */
export interface Asker {
  /** Call it once, and not before the shortcut has returned. */
  answer(answer: HttpAnswer): void;
}

/** @internal Takes a whole body, which is overwritten after the call. False leaves the request, untouched, to `handle`. */
export type Shortcut = (body: Buffer, asker: Asker) => boolean;

/** @internal Asked once for a run of requests whose heads differ only in their Content-Length. */
export type ShortcutFinder = (head: RequestHead) => Shortcut | undefined;

export interface Unanswered {
  readonly answered: Promise<void>;
  /** Does nothing once the request has its answer. */
  answer(answer: HttpAnswer): void;
}

/** A request that is unfinished at two of these is slow. */
const SWEEP_MS = 250;
/** The most bytes of one request, and of all that are being gathered. */
const LARGEST_REQUEST = 1 << 20;
const GATHERED_LIMIT = 8 << 20;
const SPARE_WRITERS = 4;

export class PlainLane {
  /** Undefined during a reload, when requests wait. */
  finder: ShortcutFinder | undefined;
  /** How long a client may be silent, and what it is told of that. */
  silenceMs = 0;
  private keepAliveSeconds = 0;
  private readonly connections = new Set<PlainConnection>();
  private sweeper: NodeJS.Timeout | undefined;
  private gathered = 0;
  private readonly spareWriters: Writer[] = [];
  private rendered: { answer: HttpAnswer; last: boolean; second: number; bytes: Buffer } | undefined;

  constructor(readonly toFullServer: (socket: Socket) => void) {}

  accept(socket: Socket, listener: Listener): void {
    this.connections.add(new PlainConnection(socket, listener, this));
    this.sweeper ??= setInterval(() => this.sweep(), SWEEP_MS).unref();
  }

  attach(finder: ShortcutFinder, keepAliveMs: number, silenceMs: number): void {
    this.finder = finder;
    this.keepAliveSeconds = Math.floor(keepAliveMs / 1000);
    this.silenceMs = silenceMs;
    this.rendered = undefined;
    for (const connection of this.connections) connection.proceed();
  }

  forget(connection: PlainConnection): void {
    this.connections.delete(connection);
  }

  /** Requests that have begun go to the full server, where they can finish. So do all later ones. */
  beginStop(): void {
    this.finder = () => undefined;
    for (const connection of this.connections) connection.handOverUnfinished();
  }

  /** The requests that await their answers now. */
  unanswered(): Unanswered[] {
    return [...this.connections].flatMap((connection) => connection.unanswered() ?? []);
  }

  close(): void {
    for (const connection of this.connections) connection.destroy();
  }

  private sweep(): void {
    const now = performance.now();
    if (this.finder) for (const connection of this.connections) connection.review(now);
    if (this.connections.size > 0) return;
    clearInterval(this.sweeper);
    this.sweeper = undefined;
  }

  hasRoomFor(size: number): boolean {
    return size <= LARGEST_REQUEST && this.gathered + size <= GATHERED_LIMIT;
  }

  /** A writer for a request of `size` bytes. Give it back with the same size. */
  lend(size: number): Writer {
    const writer = this.spareWriters.pop() ?? new Writer();
    writer.reserve(size);
    this.gathered += size;
    return writer;
  }

  takeBack(writer: Writer, size: number): void {
    this.gathered -= size;
    writer.clear();
    if (this.spareWriters.length < SPARE_WRITERS) this.spareWriters.push(writer);
  }

  /** The bytes that node:http would send. */
  render(answer: HttpAnswer, last: boolean): Buffer {
    const { rendered } = this;
    const second = Math.floor(Date.now() / 1000);
    if (rendered?.answer === answer && rendered.last === last && rendered.second === second) return rendered.bytes;
    const { status = 200, headers, body = "" } = answer;
    const closes = last || headers?.connection === "close";
    const fields = {
      "content-type": "text/plain",
      ...headers,
      ...(status !== 204 && { "content-length": Buffer.byteLength(body) }),
      Date: new Date(second * 1000).toUTCString(),
      ...(!headers?.connection && { Connection: closes ? "close" : "keep-alive" }),
      ...(!closes && { "Keep-Alive": `timeout=${this.keepAliveSeconds}` }),
    };
    const lines = Object.entries(fields).map(([name, value]) => `${name}: ${value}\r\n`);
    const head = `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${lines.join("")}\r\n`;
    const bytes = Buffer.concat([Buffer.from(head, "latin1"), Buffer.from(body)]);
    this.rendered = { answer, last, second, bytes };
    return bytes;
  }
}
