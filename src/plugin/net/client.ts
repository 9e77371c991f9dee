import { connect as connectPlain, type Socket } from "node:net";
import { codeOf } from "../../log/errors.js";
import type { ClientTls } from "./client-tls.js";
import { atMost, milliseconds } from "./deadline.js";
import { addressText } from "./port.js";
import { openTunnel } from "./proxy.js";
import { KEEPALIVE_IDLE_MS } from "./server.js";
import { tlsReason } from "./tls-material.js";

export type ConnectOptions = ({ readonly host: string; readonly port: number } | { readonly path: string }) & {
  readonly tls?: ClientTls;
  /** The name that the server's certificate must have. The default is `host`. */
  readonly serverName?: string;
  /** An HTTP proxy that tunnels the TLS connection. */
  readonly proxy?: URL;
  /** Seconds for resolving, connecting and the TLS handshake together. */
  readonly timeout: number;
  /** Ends the attempt. It has no effect on the link afterwards. */
  readonly signal?: AbortSignal;
};

/** A client's connection. Any failure, a missed deadline too, closes it. Times are in seconds. */
export interface Link {
  /** False once either side has closed. */
  readonly open: boolean;
  /** Resolves when the kernel has the bytes, so that they may be overwritten. `timeout` limits a stall. */
  write(pieces: readonly Uint8Array[], timeout: number): Promise<void>;
  /** The next bytes that arrive. `what` names them in errors. */
  read(timeout: number, what: string): Promise<Buffer>;
  /** The bytes that have arrived and were not read, if any. */
  unread(): Buffer | undefined;
  /** Ends the sending and waits up to `linger` for the server to close. Rejects if TLS refused the client. */
  close(linger: number): Promise<void>;
  destroy(error?: Error): void;
}

/** A large write is cut up, so that its deadline measures a stall and not a slow line. */
const WRITE_SIZE = 1 << 20;
const UNREAD_LIMIT = 1 << 20;

const timeoutError = (message: string): Error => Object.assign(new Error(message), { code: "ETIMEDOUT" });
const isTlsError = (error: unknown): boolean => codeOf(error)?.startsWith("ERR_SSL") ?? false;

class SocketLink implements Link {
  private failure: Error | undefined;
  private arrived: Buffer[] = [];
  private arrivedSize = 0;
  private readonly closed: Promise<unknown>;
  private onData: (() => void) | undefined;
  private readonly onClose = new Set<() => void>();

  constructor(
    private readonly socket: Socket,
    private readonly peer: string,
  ) {
    socket.on("error", (error) => {
      this.failure ??= error;
    });
    socket.on("data", (bytes: Buffer) => {
      this.arrived.push(bytes);
      this.arrivedSize += bytes.length;
      if (this.arrivedSize > UNREAD_LIMIT) socket.pause();
      this.onData?.();
    });
    this.closed = new Promise((resolve) => socket.once("close", resolve));
    socket.once("close", () => {
      for (const notify of this.onClose) notify();
    });
  }

  get open(): boolean {
    return this.socket.writable && !this.socket.readableEnded;
  }

  private reasonFor(what: string): Error {
    const { failure, peer } = this;
    if (isTlsError(failure)) return new Error(`TLS with ${peer} failed: ${tlsReason(failure)}`);
    return failure ?? new Error(`${peer} closed the connection before ${what}`);
  }

  /** Runs one step that ends by calling `done`, by its deadline, or with the connection. */
  phase(what: string, timeout: number, begin: (done: () => void) => void): Promise<void> {
    if (this.socket.destroyed) return Promise.reject(this.reasonFor(what));
    return new Promise((resolve, reject) => {
      const expire = (): void => this.destroy(timeoutError(`waited ${timeout} s in vain for ${what} (${this.peer})`));
      const timer = setTimeout(expire, milliseconds(timeout));
      const fail = (): void => {
        clearTimeout(timer);
        reject(this.reasonFor(what));
      };
      this.onClose.add(fail);
      begin(() => {
        clearTimeout(timer);
        this.onClose.delete(fail);
        resolve();
      });
    });
  }

  async write(pieces: readonly Uint8Array[], timeout: number): Promise<void> {
    let group: Uint8Array[] = [];
    let size = 0;
    for (const piece of pieces) {
      for (let at = 0; at < piece.length; at += WRITE_SIZE) {
        if (size >= WRITE_SIZE) {
          await this.writeTogether(group, timeout);
          group = [];
          size = 0;
        }
        group.push(piece.subarray(at, at + WRITE_SIZE));
        size += Math.min(WRITE_SIZE, piece.length - at);
      }
    }
    if (size > 0) await this.writeTogether(group, timeout);
  }

  private writeTogether(pieces: Uint8Array[], timeout: number): Promise<void> {
    const { socket } = this;
    return this.phase("the data to be taken", timeout, (done) => {
      // Node reports success for a write that was cancelled by closing.
      const written = (error?: Error | null): unknown => (error || socket.destroyed ? socket.destroy() : done());
      socket.cork();
      for (const [i, piece] of pieces.entries()) socket.write(piece, i === pieces.length - 1 ? written : undefined);
      socket.uncork();
    });
  }

  async read(timeout: number, what: string): Promise<Buffer> {
    for (;;) {
      const bytes = this.unread();
      if (bytes) return bytes;
      await this.phase(what, timeout, (done) => {
        this.onData = done;
      });
    }
  }

  unread(): Buffer | undefined {
    if (this.arrivedSize === 0) return undefined;
    const bytes = Buffer.concat(this.arrived);
    this.arrived = [];
    this.arrivedSize = 0;
    this.socket.resume();
    return bytes;
  }

  async close(linger: number): Promise<void> {
    this.socket.end();
    await atMost(linger, this.closed);
    this.socket.destroy();
    // A reset is no sign of failure: it is how Fluentd closes every connection.
    if (isTlsError(this.failure)) throw this.reasonFor("the end");
  }

  destroy(error?: Error): void {
    this.failure ??= error;
    this.socket.destroy();
  }
}

/** Waits until a new socket is connected, and secure if it is a TLS socket. */
async function established(socket: Socket, peer: string, { timeout, signal }: ConnectOptions): Promise<SocketLink> {
  const secure = "encrypted" in socket;
  const link = new SocketLink(socket, peer);
  const abort = (): void => link.destroy(signal?.reason);
  signal?.addEventListener("abort", abort);
  if (signal?.aborted) abort();
  try {
    await link.phase(secure ? "the TLS handshake" : "the connection", timeout, (done) =>
      socket.once(secure ? "secureConnect" : "connect", done),
    );
    socket.setNoDelay(true).setKeepAlive(true, KEEPALIVE_IDLE_MS);
    return link;
  } catch (error) {
    // It holds one attempt for each address of the name.
    if (error instanceof AggregateError) throw error.errors[0];
    if (!("authorizationError" in socket && socket.authorizationError)) throw error;
    throw new Error(`the certificate of ${peer} is refused: ${tlsReason(error)}`);
  } finally {
    signal?.removeEventListener("abort", abort);
  }
}

/** Opens a TCP, TLS or Unix connection that sends keepalive packets. */
export async function connect(options: ConnectOptions): Promise<Link> {
  const { tls, proxy } = options;
  const target = "path" in options ? { path: options.path } : { host: options.host, port: options.port };
  const peer = target.path ?? addressText(target.host, target.port);
  if (!tls) {
    if (proxy) throw new TypeError("only TLS connections go through a proxy");
    return established(connectPlain(target), peer, options);
  }
  const secure = await tls.optionsFor(options.serverName ?? target.host ?? "localhost");
  const { connect: connectSecure } = await import("node:tls");
  if (!proxy) return established(connectSecure({ ...secure, ...target }), peer, options);
  const toProxy = connectPlain(Number(proxy.port || 80), proxy.hostname.replace(/^\[(.*)\]$/, "$1"));
  await openTunnel(await established(toProxy, proxy.host, options), proxy, peer, options.timeout);
  return established(connectSecure({ ...secure, socket: toProxy }), peer, options);
}

/** Sends one datagram. With `replyTimeout`, in seconds, it waits for an answer and returns it. */
export async function sendDatagram(
  { host, port, replyTimeout }: { readonly host: string; readonly port: number; readonly replyTimeout?: number },
  datagram: Uint8Array,
): Promise<Buffer | undefined> {
  const { createSocket } = await import("node:dgram");
  const socket = createSocket(host.includes(":") ? "udp6" : "udp4");
  let timer: NodeJS.Timeout | undefined;
  return new Promise<Buffer | undefined>((resolve, reject) => {
    const expire = (): void => reject(timeoutError(`no answer from udp ${addressText(host, port)}`));
    timer = setTimeout(expire, milliseconds(replyTimeout ?? 60)).unref();
    socket.unref().on("error", reject).on("message", resolve);
    // Without `exclusive`, the workers of a cluster would share one socket and get each other's answers.
    socket.bind({ port: 0, exclusive: true }).connect(port, host);
    socket.once("connect", () =>
      socket.send(datagram, (error) => (error ? reject(error) : replyTimeout === undefined && resolve(undefined))),
    );
  }).finally(() => {
    clearTimeout(timer);
    socket.close();
  });
}
