// One client of a Forward input: its handshake, its events, and the acks that it gets in order.
import { encode } from "@msgpack/msgpack";
import { type Encodable, type LogFields, ParseError, readValue, toJson, type Value } from "fluentd-ts/plugin";
import type { Connection, Session } from "fluentd-ts/plugin/net";
import { Share } from "../streams/shares.js";
import type { AddedFields } from "./collector.js";
import { Decoder, type MessageListener, WHOLE_MESSAGE_SIZE } from "./decoder.js";
import type { Ticket } from "./dispatcher.js";
import { EntryStream } from "./entry-stream.js";
import type { Intake, Remainder } from "./intake.js";

/** A handshake in progress. */
export interface Challenge {
  readonly helo: Encodable;
  answer(ping: Value): { readonly admitted: boolean; readonly pong: Encodable };
}

export interface SessionOptions {
  readonly intake: Intake;
  readonly added?: AddedFields;
  /** Close the connection after its first message. */
  readonly once?: boolean;
  challenge?(): Challenge;
}

/** Past this many bytes waiting for the buffers, the connections of an input pause. */
const IN_FLIGHT_LIMIT = 4 << 20;
/** So does one with this many unanswered reads: those without events add no bytes. */
const MOST_TICKETS = 8192;
const HANDSHAKE_MS = 60_000;
const NO_FIELDS: AddedFields = [];
const NO_ACKS: readonly Buffer[] = [];

export class ForwardSession implements Session, MessageListener {
  handshake: ((message: Value) => void) | undefined;
  private readonly decoder = new Decoder(this);
  private readonly share = new Share({ warn: (message) => this.warn(message), close: () => this.connection.close() });
  private handshakeTimer: NodeJS.Timeout | undefined;
  private acks: Buffer[] = [];
  private compressed: Remainder | undefined;
  private sawMessage = false;
  private wantsAcks = false;
  /** The reads that are not answered yet, oldest first. */
  private readonly tickets: Ticket[] = [];
  private answerDue = false;
  private readonly whenAnswered: (() => void)[] = [];
  /** Once a batch is refused, nothing later may be acknowledged. */
  private refused = false;

  private constructor(
    private readonly connection: Connection,
    private options: SessionOptions,
  ) {
    const challenge = options.challenge?.();
    if (challenge) this.greet(challenge);
  }

  /** After a reload the earlier session goes on, with its half-read message, under the new options. */
  static open(connection: Connection, previous: ForwardSession | undefined, options: SessionOptions): ForwardSession {
    if (!previous) return new ForwardSession(connection, options);
    previous.options = options;
    return previous;
  }

  private greet(challenge: Challenge): void {
    const { connection } = this;
    connection.write(Buffer.from(encode(challenge.helo)));
    const expire = (): void => this.abandon(new Error("no PING came in time"));
    this.handshakeTimer = setTimeout(expire, HANDSHAKE_MS).unref();
    this.handshake = (ping) => {
      const { admitted, pong } = challenge.answer(ping);
      clearTimeout(this.handshakeTimer);
      this.send(Buffer.from(encode(pong)));
      this.handshake = admitted ? undefined : () => {};
      if (!admitted) connection.close();
    };
  }

  private send(value: Buffer): void {
    this.connection.write(this.decoder.json ? toJson(readValue(value, 0)) : value);
  }

  private warn(message: string, fields?: LogFields): void {
    const { host, port } = this.connection;
    this.options.intake.context.log.warn(message, { host, port, ...fields });
  }

  private abandon(error: unknown): void {
    this.warn("closing a connection whose data cannot be used", { error });
    this.connection.close();
  }

  messageRead(remainder: Remainder): boolean {
    this.sawMessage = true;
    if (remainder.ack) this.wantsAcks = true;
    if (remainder.compressed) this.compressed = remainder;
    else if (remainder.ack) this.acks.push(remainder.ack);
    return !remainder.compressed;
  }

  data(bytes: Buffer): Promise<void> | undefined {
    const rest = this.read(bytes);
    return rest ? this.readCompressed(rest) : this.afterRead(bytes.length);
  }

  /** Reads up to and including a compressed message. If there is one, returns a copy of what follows it. */
  private read(bytes: Buffer): Buffer | undefined {
    try {
      const used = this.collect((intake) => this.decoder.feed(intake, bytes));
      return this.compressed && Buffer.from(bytes.subarray(used));
    } catch (error) {
      this.abandon(error);
      return undefined;
    }
  }

  private afterRead(read: number): Promise<void> | undefined {
    if (this.options.once && this.sawMessage && !this.decoder.midMessage) this.connection.close();
    const { footprint } = this.decoder;
    return this.backpressure(footprint)?.then(() => this.claim(footprint, read)) ?? this.claim(footprint, read);
  }

  private claim(bytes: number, read: number): Promise<void> | undefined {
    const { context, settings } = this.options.intake;
    return this.share.need(context.memory, bytes, settings.total_buffered_size, read);
  }

  /** A session that waits for a buffer gives up its turn, or one full buffer would hold up every route. */
  private backpressure(held?: number): Promise<void> | undefined {
    const most = this.options.intake.dispatcher.inFlight > IN_FLIGHT_LIMIT ? 0 : MOST_TICKETS;
    if (this.tickets.length <= most) return undefined;
    this.share.standAside(held);
    return this.answered();
  }

  /** Resolves when all that was read so far is answered. Nothing more may be read meanwhile. */
  private answered(): Promise<void> {
    return this.tickets.length === 0 ? Promise.resolve() : new Promise((resolve) => this.whenAnswered.push(resolve));
  }

  private async readCompressed(following: Buffer): Promise<void> {
    for (let rest: Buffer | undefined = following; rest; rest = this.read(rest)) {
      const { compressed, ack } = this.compressed ?? {};
      this.compressed = undefined;
      try {
        if (compressed) await this.expand(compressed);
      } catch (error) {
        const { tag } = compressed ?? {};
        const { host } = this.connection;
        this.options.intake.context.drop(1, "bad_compression", "cannot expand a message, dropped:", {
          tag,
          host,
          error,
        });
        this.connection.close();
        return;
      }
      if (ack) this.acks.push(ack);
      await this.backpressure();
      if (this.refused) return;
    }
    await this.afterRead(following.length);
  }

  /**
   * A message that is corrupt or expands too far must emit nothing, since its sender will try it again and
   * again. So one that is too large to hold is expanded twice: to check it, then to emit it.
   */
  private async expand({ tag, type, payload }: NonNullable<Remainder["compressed"]>): Promise<void> {
    if (type !== "gzip" && type !== "zstd") throw new ParseError(`unknown compression ${type.slice(0, 40)}`);
    const { settings } = this.options.intake;
    const { expand } = await import("fluentd-ts/plugin/compression");
    const pieces = (): AsyncIterable<Buffer> =>
      expand(type, payload, { bytes: settings.decompression_size_limit, name: "decompression_size_limit" });
    const entries = new EntryStream(tag, settings.times.packed, settings.max_buffered_size);
    const add = (piece: Buffer): void =>
      this.collect(({ collector }) => entries.add(collector, piece, 0, piece.length, true));
    const held: Buffer[] = [];
    let size = 0;
    for await (const piece of pieces()) {
      size += piece.length;
      if (size <= WHOLE_MESSAGE_SIZE) held.push(piece);
      else held.length = 0;
      await this.claim(payload.length + Math.min(size, WHOLE_MESSAGE_SIZE), piece.length);
    }
    if (size <= WHOLE_MESSAGE_SIZE) {
      add(Buffer.concat(held.splice(0)));
    } else {
      for await (const piece of pieces()) {
        add(piece);
        await this.backpressure();
        await this.claim(payload.length + entries.footprint, piece.length);
        if (this.refused) return;
      }
    }
    this.collect(({ collector }) => entries.finish(collector));
  }

  /** Runs `step`, then emits what it collected, even when it failed halfway. */
  private collect<T>(step: (intake: Intake) => T): T {
    const { intake, added = NO_FIELDS } = this.options;
    intake.collector.begin(this.connection.host, added);
    try {
      return step(intake);
    } finally {
      this.emit(intake);
    }
  }

  private emit({ collector, dispatcher }: Intake): void {
    const acks = this.acks.length > 0 ? this.acks : NO_ACKS;
    if (acks.length > 0) this.acks = [];
    const ticket: Ticket = { pending: 0, refused: 0, error: undefined, acks, owner: this };
    dispatcher.dispatch(ticket);
    collector.reportDrops();
    if (ticket.pending === 0 && acks.length === 0) return;
    this.tickets.push(ticket);
    if (ticket.pending === 0) this.settle();
  }

  /** One sync often settles several reads, whose acks then share a write. */
  settle(): void {
    if (this.tickets.length <= 1) {
      this.answer();
    } else if (!this.answerDue) {
      this.answerDue = true;
      process.nextTick(() => this.answer());
    }
  }

  /** Answers the reads whose events, and all before them, are accepted or refused. */
  private answer(): void {
    const { tickets } = this;
    const due: Buffer[] = [];
    this.answerDue = false;
    while (tickets.length > 0 && tickets[0].pending === 0) {
      const { refused, error, acks } = tickets.shift() as Ticket;
      if (refused > 0) this.refuse(refused, error);
      if (!this.refused) for (const ack of acks) due.push(ack);
    }
    this.acknowledge(due);
    while (tickets.length === 0 && this.whenAnswered.length > 0) this.whenAnswered.shift()?.();
  }

  private refuse(count: number, error: unknown): void {
    const { context } = this.options.intake;
    const fields = { host: this.connection.host, error };
    if (this.wantsAcks) context.log.warn("events were not accepted, so their sender gets no ack", fields);
    else context.drop(count, "not_accepted", "events were not accepted, and their sender asks for no ack", fields);
    this.refused = true;
    this.connection.close();
  }

  private acknowledge(acks: readonly Buffer[]): void {
    if (this.decoder.json || acks.length === 1) for (const ack of acks) this.send(ack);
    else if (acks.length > 0) this.send(Buffer.concat(acks));
  }

  end(): Promise<void> {
    clearTimeout(this.handshakeTimer);
    this.share.release();
    if (this.decoder.midMessage && !this.handshake) {
      const { host } = this.connection;
      this.options.intake.context.drop(1, "incomplete_message", "a connection ended within a message", { host });
    }
    return this.answered();
  }
}
