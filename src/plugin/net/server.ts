import type { Socket } from "node:net";
import type { Context } from "../context.js";
import { afterNextPoll } from "./deadline.js";
import { type Address, Listener, listenerName } from "./listener.js";
import { DEFAULT_MAX_CONNECTIONS, type Transport } from "./transport.js";

export type ServerOptions = Address & {
  readonly transport?: Transport;
  readonly backlog?: number;
  /** Probe idle connections, so that those of vanished clients are closed. */
  readonly keepalivePackets?: boolean;
};

export const KEEPALIVE_IDLE_MS = 60_000;

export function adviseOnTransport(context: Context, { transport }: ServerOptions): void {
  if (transport?.receiveBufferSize === undefined) return;
  context.advise('"receive_buffer_size" has no effect on TCP: the kernel sizes those buffers by itself.');
}

/** Starts to accept. `accept` gets each socket after any TLS handshake. Returns what ends the accepting. */
export async function listen(
  context: Context,
  options: ServerOptions,
  accept: (socket: Socket, listener: Listener) => void,
): Promise<() => Promise<void>> {
  const { transport } = options;
  const address = "path" in options ? { path: options.path } : { bind: options.bind, port: options.port };
  const listener = await context.keep(
    `listener ${listenerName(address)}`,
    () => new Listener(address, options.backlog),
    (kept) => kept.close(),
  );
  await listener.attach({
    context,
    maxConnections: transport?.maxConnections ?? DEFAULT_MAX_CONNECTIONS,
    accept(socket) {
      if (options.keepalivePackets) socket.setKeepAlive(true, KEEPALIVE_IDLE_MS);
      if (transport?.tls) transport.tls.secure(socket, context, (secured) => accept(secured, listener));
      else accept(socket, listener);
    },
  });
  context.gauge("open_connections", () => listener.connections);
  return async () => {
    if (!context.reloading) {
      // The kernel may hold connections whose clients have sent everything and left.
      for (let before = -1, turns = 0; listener.arrivals > before && turns < 1000; turns++) {
        before = listener.arrivals;
        await afterNextPoll();
      }
      listener.release();
    }
    listener.detach();
  };
}

/**
 * Serves TCP, TLS or a Unix socket from the plugin's start to its stop; call it in `create`. `accept` gets
 * each socket half-open and unread, as `httpServer.emit("connection", socket)` wants it, and must resume it.
 * During a reload new connections wait for the next plugin. Open ones are left alone until the port closes.
 */
export function serveSockets(context: Context, options: ServerOptions, accept: (socket: Socket) => void): void {
  serveListener(context, options, (socket) => accept(socket));
}

export function serveListener(
  context: Context,
  options: ServerOptions,
  accept: (socket: Socket, listener: Listener) => void,
): void {
  adviseOnTransport(context, options);
  let stop: (() => Promise<void>) | undefined;
  context.onStart(async () => {
    stop = await listen(context, options, accept);
  });
  context.onStop(() => stop?.());
}
