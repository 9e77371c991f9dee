// Connections as streams of bytes, with backpressure, that carry over to the next plugin at a reload.
import type { Socket } from "node:net";
import type { Context } from "../context.js";
import { afterNextPoll, atMost, milliseconds } from "./deadline.js";
import { writeDirectly } from "./direct-write.js";
import { hostnameOf } from "./hostname.js";
import { type Listener, listenerName } from "./listener.js";
import { plainAddress } from "./port.js";
import { adviseOnTransport, listen, type ServerOptions } from "./server.js";

export interface Connection {
  /** Empty for a Unix socket. */
  readonly address: string;
  readonly port: number;
  /** The name of `address` with `resolveHostname`, else the address. */
  readonly host: string;
  /** For looking at, as for a client's certificate; do not read from it. */
  readonly socket: Socket;
  /** Reading pauses while the client leaves answers unread. */
  write(bytes: Uint8Array | string): void;
  /** Stops reading, runs the session's `end`, sends what was written, and closes. */
  close(): void;
}

export interface Session {
  /** `bytes` are overwritten after the call. A promise pauses reading until it settles; an error closes. */
  data(bytes: Buffer): void | Promise<void>;
  /** Called once, when no more data will come. Answers can still be written until its promise settles. */
  end?(): unknown;
}

export type ConnectionOptions = ServerOptions & {
  readonly resolveHostname?: boolean;
  /** Settings that decide who is admitted. A reload that changes them closes the open connections. */
  readonly admission?: string;
};

interface Owner {
  readonly context: Context;
  readonly options: ConnectionOptions;
  readonly identity: string;
  retired?: true;
  accept(connection: Connection, previous: Session | undefined): Session;
}

/** How long a stop waits for busy connections, and a close for a client that does not read. */
const DRAIN_SECONDS = 3;

class OpenConnection implements Connection {
  readonly address: string;
  readonly port: number;
  readonly socket: Socket;
  host: string;
  reads = 0;
  /** The work that reading waits for. */
  busy: Promise<unknown> | undefined;
  private readonly encrypted: boolean;
  private owner: Owner | undefined;
  private session: Session | undefined;
  private suspended = true;
  private clientIsDone = false;
  private closing: Promise<void> | undefined;

  constructor(
    accepted: Socket,
    listener: Listener,
    private readonly group: Set<OpenConnection>,
    private readonly admittedAs: string,
  ) {
    this.address = this.host = plainAddress(accepted.remoteAddress);
    this.port = accepted.remotePort ?? 0;
    const receive = (bytes: Buffer): void => this.receive(bytes);
    this.encrypted = "encrypted" in accepted;
    this.socket = this.encrypted ? accepted.pause().on("data", receive) : listener.readInPlace(accepted, receive);
    const ended = (): void => {
      this.clientIsDone = true;
      if (!this.suspended) this.close();
    };
    this.socket
      .on("end", ended)
      .on("close", ended)
      .on("drain", () => this.regulate());
    group.add(this);
  }

  async serve(owner: Owner): Promise<void> {
    if (owner.identity !== this.admittedAs) return this.finish();
    this.owner = owner;
    if (owner.options.resolveHostname && this.address) this.host = await hostnameOf(this.address);
    await this.busy;
    if (owner.retired || this.closing) return;
    this.suspended = false;
    try {
      this.session = owner.accept(this, this.session);
    } catch (error) {
      this.fail(error);
    }
    if (this.clientIsDone) this.close();
    this.regulate();
  }

  async suspend(): Promise<void> {
    this.suspended = true;
    this.regulate();
    // A `resume` earlier in this tick is still to restart the reading, whatever was asked since.
    process.nextTick(() => this.regulate());
    await this.busy;
    // A session may have left its last events for the end of the turn.
    await new Promise(setImmediate);
  }

  private regulate(): void {
    if (this.closing) return;
    if (this.suspended || this.busy || this.socket.writableNeedDrain) this.socket.pause();
    else this.socket.resume();
  }

  private receive(bytes: Buffer): void {
    if (this.closing) return;
    this.reads++;
    try {
      const work = this.session?.data(bytes);
      if (!work) return;
      this.busy = work
        .catch((error) => this.fail(error))
        .then(() => {
          this.busy = undefined;
          this.regulate();
        });
      this.regulate();
    } catch (error) {
      this.fail(error);
    }
  }

  private fail(error: unknown): void {
    this.owner?.context.log.error("unexpected error on reading data", { host: this.host, port: this.port, error });
    this.close();
  }

  write(bytes: Uint8Array | string): void {
    const { socket } = this;
    if (!socket.writable) return;
    if (typeof bytes === "string" || this.encrypted) socket.write(bytes);
    else writeDirectly(socket, bytes);
    if (socket.writableNeedDrain) this.regulate();
  }

  close(): void {
    void this.finish();
  }

  finish(): Promise<void> {
    this.closing ??= this.endSession().then(() => this.closeSocket());
    return this.closing;
  }

  private async endSession(): Promise<void> {
    this.socket.pause();
    await this.busy;
    try {
      await this.session?.end?.();
    } catch (error) {
      this.fail(error);
    }
  }

  private async closeSocket(): Promise<void> {
    const { socket } = this;
    const linger = this.owner?.options.transport?.lingerTimeout ?? 0;
    if (!socket.destroyed) {
      const closed = new Promise((resolve) => socket.once("close", resolve));
      const giveUp = setTimeout(() => socket.destroy(), milliseconds(linger || DRAIN_SECONDS));
      socket.resume().end(() => linger === 0 && socket.destroy());
      await closed;
      clearTimeout(giveUp);
    }
    this.group.delete(this);
  }
}

/** Reads what clients have already sent, which they may count as delivered. */
async function drain(group: Set<OpenConnection>): Promise<void> {
  const deadline = Date.now() + DRAIN_SECONDS * 1000;
  const reads = (): number => [...group].reduce((sum, connection) => sum + connection.reads, 0);
  for (let before = -1; before !== reads() && Date.now() < deadline; ) {
    before = reads();
    await atMost((deadline - Date.now()) / 1000, Promise.all([...group].map(({ busy }) => busy)));
    await afterNextPoll();
  }
}

/**
 * Like `serveSockets`, but reads the sockets. `accept` makes the session of a connection. After a reload it
 * is called again for each open one, with the `previous` session to take unfinished input from.
 */
export function serveConnections<S extends Session>(
  context: Context,
  options: ConnectionOptions,
  accept: (connection: Connection, previous: S | undefined) => S,
): void {
  adviseOnTransport(context, options);
  const identity = JSON.stringify([context.type, options.transport?.tls?.identity, options.admission]);
  const owner: Owner = { context, options, identity, accept };
  let stop: (() => Promise<void>) | undefined;
  context.onStart(async () => {
    const kept = await context.keep(
      `connections ${listenerName(options)}`,
      (): { group: Set<OpenConnection>; owner?: Owner } => ({ group: new Set() }),
      ({ group }) => {
        for (const { socket } of group) socket.destroy();
      },
    );
    const { group } = kept;
    // A TLS handshake may end under a later owner than it began under, or between two.
    const stopAccepting = await listen(context, options, (socket, listener) => {
      const connection = new OpenConnection(socket, listener, group, identity);
      if (kept.owner) void connection.serve(kept.owner);
    });
    kept.owner = owner;
    for (const connection of group) void connection.serve(owner);
    stop = async () => {
      await stopAccepting();
      if (!context.reloading) await drain(group);
      kept.owner = undefined;
      owner.retired = true;
      const settling = [...group].map((connection) => (context.reloading ? connection.suspend() : connection.finish()));
      await atMost(DRAIN_SECONDS, Promise.all(settling));
    };
  });
  context.onStop(() => stop?.());
}
