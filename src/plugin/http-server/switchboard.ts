// The HTTP connections of one port. They outlive a reload, and their requests go to whichever plugin is running.
import { createServer, type IncomingMessage, type RequestListener, type ServerResponse } from "node:http";
import type { Socket } from "node:net";
import { milliseconds } from "../net/deadline.js";
import type { Listener } from "../net/listener.js";
import { PlainLane, type ShortcutFinder } from "./plain-lane.js";

/** As in Fluentd. */
const MAX_HEADER_SIZE = 80 * 1024;

export class Switchboard {
  readonly lane = new PlainLane((socket) => this.serveFully(socket));
  private hasShortcut = false;
  private readonly server = createServer({ maxHeaderSize: MAX_HEADER_SIZE, requireHostHeader: false });
  private listener: RequestListener | undefined;
  private waiting: [IncomingMessage, ServerResponse][] = [];

  constructor() {
    const receive: RequestListener = (request, response) => {
      if (this.listener) this.listener(request, response);
      else this.waiting.push([request, response.on("timeout", () => {})]);
    };
    this.server.on("request", receive).on("checkContinue", receive);
    // A client that closes its side after the request still gets the answer.
    Object.assign(this.server, { httpAllowHalfOpen: true });
    // Node starts to enforce its deadlines on heads and bodies at this event.
    this.server.emit("listening");
  }

  accept(socket: Socket, listener: Listener): void {
    if (this.hasShortcut && !("encrypted" in socket)) this.lane.accept(socket, listener);
    else this.serveFully(socket);
  }

  private serveFully(socket: Socket): void {
    this.server.emit("connection", socket);
    socket.resume();
  }

  attach(listener: RequestListener, shortcut: ShortcutFinder | undefined, idleSeconds: number): void {
    this.server.keepAliveTimeout = Math.ceil(milliseconds(Math.max(idleSeconds, 0.001)));
    this.server.timeout = Math.ceil(milliseconds(idleSeconds + 1));
    this.listener = listener;
    const { waiting } = this;
    this.waiting = [];
    for (const [request, response] of waiting) listener(request, response);
    this.hasShortcut = shortcut !== undefined;
    this.lane.attach(shortcut ?? (() => undefined), this.server.keepAliveTimeout, this.server.timeout);
  }

  /** Requests wait from now on. */
  detach(): void {
    this.listener = undefined;
    this.lane.finder = undefined;
  }

  close(): void {
    this.lane.close();
    this.server.close();
    this.server.closeAllConnections();
  }
}
