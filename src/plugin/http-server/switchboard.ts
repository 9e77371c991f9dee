// The HTTP connections of one port. They outlive a reload, and their requests go to whichever plugin is running.
import { createServer, type IncomingMessage, type RequestListener, type ServerResponse } from "node:http";
import type { Socket } from "node:net";
import { milliseconds } from "../net/deadline.js";

/** As in Fluentd. */
const MAX_HEADER_SIZE = 80 * 1024;

export class Switchboard {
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

  accept(socket: Socket): void {
    this.server.emit("connection", socket);
    socket.resume();
  }

  attach(listener: RequestListener, idleSeconds: number): void {
    this.server.keepAliveTimeout = Math.ceil(milliseconds(Math.max(idleSeconds, 0.001)));
    this.server.timeout = Math.ceil(milliseconds(idleSeconds + 1));
    this.listener = listener;
    const { waiting } = this;
    this.waiting = [];
    for (const [request, response] of waiting) listener(request, response);
  }

  /** Requests wait from now on. */
  detach(): void {
    this.listener = undefined;
  }

  close(): void {
    this.server.close();
    this.server.closeAllConnections();
  }
}
