// Opens the connections of a pool: directly or through a proxy's tunnel, in plain or with TLS.
import { once } from "node:events";
import type { IncomingMessage } from "node:http";
import { connect, type Socket } from "node:net";
import type { ClientTls } from "../net/client-tls.js";
import { milliseconds } from "../net/deadline.js";
import { KEEPALIVE_IDLE_MS } from "../net/server.js";
import { authorizationIn } from "./credentials.js";
import { bareHost, portOf } from "./proxy.js";
import { SOCKET_BUFFER } from "./request.js";

export interface Route {
  readonly server: URL;
  /** The proxy to ask for a tunnel to `server`. */
  readonly tunnel?: URL;
  readonly seconds: number;
  tlsFor(url: URL): Promise<ClientTls>;
}

async function requestTunnel(socket: Socket, proxy: URL, server: URL, signal: AbortSignal): Promise<void> {
  const { request } = await import("node:http");
  const authority = `${server.hostname}:${portOf(server)}`;
  const authorization = authorizationIn(proxy);
  const headers = { host: authority, ...(authorization && { "proxy-authorization": authorization }) };
  const asking = request({ method: "CONNECT", path: authority, headers, createConnection: () => socket });
  const [answer] = (await once(asking.on("error", () => {}).end(), "connect", { signal })) as [IncomingMessage];
  if (answer.statusCode !== 200) throw new Error(`the proxy answered ${answer.statusCode} ${answer.statusMessage}`);
}

/** One deadline covers the look-up, the connection, the tunnel and the handshakes. */
export async function openSocket({ server, tunnel, seconds, tlsFor }: Route, closing: AbortSignal): Promise<Socket> {
  const expiry = new AbortController();
  const { signal } = expiry;
  const giveUp = (): void => expiry.abort();
  const timer = setTimeout(giveUp, milliseconds(seconds));
  closing.addEventListener("abort", giveUp);
  const first = tunnel ?? server;
  const sizing = { highWaterMark: SOCKET_BUFFER };
  const keepAlive = { keepAlive: true, keepAliveInitialDelay: KEEPALIVE_IDLE_MS };
  // An error between two steps shows in the next one.
  let socket = connect({ host: bareHost(first), port: portOf(first), noDelay: true, ...keepAlive, ...sizing });
  socket.on("error", () => {});
  let phase = "connecting";

  async function secure(url: URL): Promise<void> {
    if (url.protocol !== "https:") return;
    phase = "the TLS handshake";
    const [tls, settings] = await Promise.all([import("node:tls"), tlsFor(url)]);
    const options = await settings.optionsFor(bareHost(url));
    if (socket.destroyed) throw new Error("the connection was closed before the TLS handshake");
    socket = tls.connect({ ...options, ...sizing, socket, ALPNProtocols: ["http/1.1"] }).on("error", () => {});
    await once(socket, "secureConnect", { signal });
  }

  try {
    await once(socket, "connect", { signal });
    await secure(first);
    if (tunnel) {
      phase = "opening the proxy's tunnel";
      await requestTunnel(socket, tunnel, server, signal);
      await secure(server);
    }
    return socket;
  } catch (error) {
    socket.destroy();
    throw signal.aborted ? new Error(`${phase} took longer than ${seconds} s`) : error;
  } finally {
    clearTimeout(timer);
    closing.removeEventListener("abort", giveUp);
  }
}
