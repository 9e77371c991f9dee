// One client of a Forward input: its handshake, its events, and the acks that it gets in order.
import { encode } from "@msgpack/msgpack";
import { type Encodable, type LogFields, ParseError, packed, readValue, toJson, type Value } from "fluentd-ts/plugin";
import type { Connection, Session } from "fluentd-ts/plugin/net";
import { Share } from "../streams/shares.js";
import type { AddedFields } from "./collector.js";
import { Decoder, type MessageListener, WHOLE_MESSAGE_SIZE } from "./decoder.js";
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
/** What a waiting read costs besides its bytes, so that tiny reads cannot pile up either. */
const READ_OVERHEAD = 2048;
const HANDSHAKE_MS = 60_000;
const ACK_KEY = packed({ ack: null }).subarray(0, -1);

export class ForwardSession implements Session, MessageListener {
  handshake: ((message: Value) => void) | undefined;
  private readonly decoder = new Decoder(this);
  private readonly share = new Share({ warn: (message) => this.warn(message), close: () => this.connection.close() });
  private handshakeTimer: NodeJS.Timeout | undefined;
  private acks: Buffer[] = [];
  private compressed: Remainder | undefined;
  private sawMessage = false;
  private wantsAcks = false;
  /** Settles, without ever rejecting, when all that was emitted so far is answered. */
  private answered: Promise<void> = Promise.resolve();
  private unanswered = 0;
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
    if (remainder.chunk) this.wantsAcks = true;
    if (remainder.compressed) this.compressed = remainder;
    else if (remainder.chunk) this.acks.push(remainder.chunk);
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
    const claim = (): Promise<void> | undefined => this.claim(this.decoder.footprint, read);
    return this.backpressure()?.then(claim) ?? claim();
  }

  private claim(bytes: number, read: number): Promise<void> | undefined {
    return this.share.need(bytes, this.options.intake.settings.total_buffered_size, read);
  }

  /** A session that waits for a buffer gives up its share, or one full buffer would hold up every route. */
  private backpressure(): Promise<void> | undefined {
    if (this.unanswered === 0 || this.options.intake.inFlight <= IN_FLIGHT_LIMIT) return undefined;
    this.share.release();
    return this.answered;
  }

  private async readCompressed(following: Buffer): Promise<void> {
    for (let rest: Buffer | undefined = following; rest; rest = this.read(rest)) {
      const { compressed, chunk } = this.compressed ?? {};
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
      if (chunk) this.acks.push(chunk);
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
    const { intake, added = [] } = this.options;
    intake.collector.begin(this.connection.host, added);
    try {
      return step(intake);
    } finally {
      this.emit(intake);
    }
  }

  private emit(intake: Intake): void {
    const batches = intake.collector.flush();
    const { acks } = this;
    if (batches.length === 0 && acks.length === 0) return;
    this.acks = [];
    const size = batches.reduce((sum, batch) => sum + batch.bytes.length, READ_OVERHEAD);
    const outcomes = Promise.allSettled(batches.map((batch) => intake.context.emit(batch).accepted));
    const counts = batches.map(({ count }) => count);
    intake.inFlight += size;
    this.unanswered++;
    this.answered = Promise.all([outcomes, this.answered]).then(([settled]) => {
      intake.inFlight -= size;
      this.unanswered--;
      for (const [i, outcome] of settled.entries()) {
        if (outcome.status === "rejected") this.refuse(counts[i], outcome.reason);
      }
      if (!this.refused) this.acknowledge(acks);
    });
  }

  private refuse(count: number, error: unknown): void {
    const { context } = this.options.intake;
    const fields = { host: this.connection.host, error };
    if (this.wantsAcks) context.log.warn("events were not accepted, so their sender gets no ack", fields);
    else context.drop(count, "not_accepted", "events were not accepted, and their sender asks for no ack", fields);
    this.refused = true;
    this.connection.close();
  }

  private acknowledge(chunks: Buffer[]): void {
    if (this.decoder.json) for (const chunk of chunks) this.send(Buffer.concat([ACK_KEY, chunk]));
    else if (chunks.length > 0) this.send(Buffer.concat(chunks.flatMap((chunk) => [ACK_KEY, chunk])));
  }

  end(): Promise<void> {
    clearTimeout(this.handshakeTimer);
    this.share.release();
    if (this.decoder.midMessage && !this.handshake) {
      const { host } = this.connection;
      this.options.intake.context.drop(1, "incomplete_message", "a connection ended within a message", { host });
    }
    return this.answered;
  }
}
