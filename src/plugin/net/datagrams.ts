import type { RemoteInfo, Socket } from "node:dgram";
import { once } from "node:events";
import type { Context } from "../context.js";
import { afterNextPoll } from "./deadline.js";
import { addressText, Port, plainAddress } from "./port.js";
import type { Transport } from "./transport.js";

export interface DatagramOptions {
  readonly bind: string;
  readonly port: number;
  readonly transport?: Pick<Transport, "receiveBufferSize">;
}

export interface Sender {
  readonly address: string;
  readonly port: number;
  reply(bytes: Uint8Array): void;
}

interface Owner {
  readonly context: Context;
  readonly receiveBufferSize: number | undefined;
  receive(datagram: Buffer, sender: Sender): void;
}

/** The memory for datagrams that arrive during a reload, each counted with its bookkeeping. */
const WAITING_LIMIT = 32 << 20;
const WAITING_OVERHEAD = 256;

class DatagramPort extends Port<Owner> {
  received = 0;
  private socket: Socket | undefined;
  private waiting: [Buffer, RemoteInfo][] = [];
  private waitingSize = 0;
  private lost = 0;

  constructor(
    private readonly host: string,
    private readonly port: number,
  ) {
    super(`udp ${addressText(host, port)}`, `udp ${port}`);
  }

  protected async bind(): Promise<void> {
    const { createSocket } = await import("node:dgram");
    const socket = createSocket(this.host.includes(":") ? "udp6" : "udp4");
    socket.on("message", (datagram, from) => this.deliver(datagram, from));
    socket.bind(this.port, this.host);
    await once(socket, "listening").catch((error) => {
      socket.close();
      throw error;
    });
    socket.on("error", (error) => this.owner?.context.log.warn("UDP socket error", { error }));
    this.socket = socket;
  }

  protected unbind(): void {
    this.socket?.close();
    this.socket = undefined;
  }

  protected catchUp({ context, receiveBufferSize }: Owner): void {
    if (receiveBufferSize) this.socket?.setRecvBufferSize(Math.min(receiveBufferSize, 2 ** 30));
    if (this.lost > 0) context.drop(this.lost, "reload_overflow", "more datagrams came during a reload than can wait");
    const { waiting } = this;
    this.waiting = [];
    this.waitingSize = this.lost = 0;
    for (const [datagram, from] of waiting) this.deliver(datagram, from);
  }

  private deliver(datagram: Buffer, from: RemoteInfo): void {
    const { owner } = this;
    this.received++;
    if (!owner) {
      this.waitingSize += datagram.length + WAITING_OVERHEAD;
      if (this.waitingSize > WAITING_LIMIT) this.lost++;
      else this.waiting.push([datagram, from]);
      return;
    }
    // A source port of 0 is valid on the wire, but cannot be answered.
    const reply = (bytes: Uint8Array): void => {
      if (from.port > 0) this.socket?.send(bytes, from.port, from.address, () => {});
    };
    try {
      owner.receive(datagram, { address: plainAddress(from.address), port: from.port, reply });
    } catch (error) {
      owner.context.log.error("unexpected error in processing UDP data", { host: from.address, error });
    }
  }
}

/** Serves UDP from the plugin's start to its stop; call it in `create`. Datagrams wait during a reload. */
export function serveDatagrams(
  context: Context,
  { bind, port, transport }: DatagramOptions,
  receive: (datagram: Buffer, sender: Sender) => void,
): void {
  let attached: DatagramPort | undefined;
  context.onStart(async () => {
    const kept = await context.keep(
      `datagrams ${addressText(bind, port)}`,
      () => new DatagramPort(bind, port),
      (open) => open.release(),
    );
    await kept.attach({ context, receiveBufferSize: transport?.receiveBufferSize, receive });
    attached = kept;
  });
  context.onStop(async () => {
    if (!attached) return;
    // At the last stop, take what the kernel still holds.
    for (let before = -1, turns = 0; !context.reloading && before !== attached.received && turns < 1000; turns++) {
      before = attached.received;
      await afterNextPoll();
    }
    attached.detach();
  });
}
