import { once } from "node:events";
import { lstat, mkdir, unlink } from "node:fs/promises";
import { connect, createServer, type Server, type Socket } from "node:net";
import { dirname } from "node:path";
import type { Context } from "../context.js";
import { addressText, Port } from "./port.js";

export type Address = { readonly bind: string; readonly port: number } | { readonly path: string };

export interface ListenerOwner {
  readonly context: Context;
  readonly maxConnections: number;
  /** Gets a paused socket. */
  accept(socket: Socket): void;
}

/** Linux cuts this down to `net.core.somaxconn`. */
const DEFAULT_BACKLOG = 4096;
/** Plain sockets are read one at a time, so they all share one buffer. */
const READ_SIZE = 512 * 1024;
let readBuffer: Buffer | undefined;
/**
 * What a connection has read cannot be refused, so only a few busy ones of a port read that much at once, and only
 * while there is memory for it.
 */
const SMALL_READ_SIZE = 32 * 1024;
const MOST_LARGE_READERS = 32;

export const listenerName = (address: Address): string =>
  "path" in address ? address.path : `tcp ${addressText(address.bind, address.port)}`;

/** Removes the socket file of a process that is gone, but neither a live one nor any other kind of file. */
async function clearSocketFile(path: string): Promise<void> {
  await mkdir(dirname(path), { recursive: true });
  const found = await lstat(path).catch(() => undefined);
  if (!found) return;
  if (!found.isSocket() && found.size > 0) throw new Error("a file that is not a socket is in the way");
  const probe = connect(path);
  const [answer] = await Promise.allSettled([once(probe, "connect")]);
  probe.destroy();
  if (answer.status === "rejected") await unlink(path);
}

/** A listening TCP or Unix socket and the connections that it accepted. */
export class Listener extends Port<ListenerOwner> {
  /** How many connections have come so far. */
  arrivals = 0;
  private server: Server | undefined;
  private readonly open = new Set<Socket>();
  private readonly largeReaders = new Set<Socket>();
  private waiting: Socket[] = [];
  private maxConnections = 0;

  constructor(
    private readonly address: Address,
    private readonly backlog = DEFAULT_BACKLOG,
  ) {
    super(listenerName(address), "path" in address ? address.path : `tcp ${address.port}`);
  }

  get connections(): number {
    return this.open.size;
  }

  protected async bind(): Promise<void> {
    const { address, backlog } = this;
    if ("path" in address) await clearSocketFile(address.path);
    const server = createServer({ pauseOnConnect: true, allowHalfOpen: true, noDelay: true }, (socket) =>
      this.admit(socket),
    );
    server.listen({ backlog, ...("path" in address ? address : { host: address.bind, port: address.port }) });
    await once(server, "listening");
    // Such as EMFILE. The socket goes on listening.
    server.on("error", (error) => this.owner?.context.log.warn("cannot accept a connection", { error }));
    this.server = server;
  }

  protected unbind(): void {
    this.server?.close();
  }

  protected catchUp(owner: ListenerOwner): void {
    this.maxConnections = owner.maxConnections;
    const { waiting } = this;
    this.waiting = [];
    for (const socket of waiting) if (!socket.destroyed) owner.accept(socket);
  }

  private admit(socket: Socket): void {
    const { owner, maxConnections } = this;
    this.arrivals++;
    if (this.open.size >= maxConnections) {
      owner?.context.count("refused_connections");
      owner?.context.log.warn("refused a connection past max_connections", {
        addr: socket.remoteAddress,
        limit: maxConnections,
      });
      socket.destroy();
      return;
    }
    this.track(socket);
    if (owner) owner.accept(socket);
    else this.waiting.push(socket);
  }

  private track(socket: Socket): void {
    this.open.add(socket);
    socket.on("error", (error) => this.owner?.context.log.debug("connection failed", { error }));
    socket.once("close", () => {
      this.open.delete(socket);
      this.largeReaders.delete(socket);
    });
  }

  /**
   * Gives a plain, unread socket's bytes to `receive` without allocating for each read. Node offers `onread`
   * only when a socket is constructed, so the handle moves to a new socket, which is returned paused.
   */
  readInPlace(accepted: Socket, receive: (bytes: Buffer) => void): Socket {
    const source = accepted as Socket & { _handle: object | null };
    readBuffer ??= Buffer.allocUnsafeSlow(READ_SIZE);
    const large = readBuffer;
    const small = large.subarray(0, SMALL_READ_SIZE);
    const { largeReaders } = this;
    let next = small;
    const callback = (size: number): void => {
      receive(large.subarray(0, size));
      // The short end of a long message costs a reader its place only when another may want it.
      const wants = size >= SMALL_READ_SIZE || (next === large && largeReaders.size < MOST_LARGE_READERS);
      const fits = next === large || largeReaders.size < MOST_LARGE_READERS;
      const chosen = wants && fits && !socket.destroyed && this.owner?.context.memory.hasRoom ? large : small;
      if (chosen === next) return;
      next = chosen;
      if (next === large) largeReaders.add(socket);
      else largeReaders.delete(socket);
    };
    const options = {
      handle: source._handle,
      allowHalfOpen: true,
      pauseOnCreate: true,
      onread: { buffer: () => next, callback },
    };
    const socket: Socket = Reflect.construct(accepted.constructor, [options]);
    source._handle = null;
    accepted.destroy();
    this.open.delete(accepted);
    this.track(socket);
    return socket;
  }

  close(): void {
    this.release();
    for (const socket of this.open) socket.destroy();
  }
}
