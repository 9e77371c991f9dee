// The service ThriftFlumeEventServer on one connection.
import { type Context, KnownError, LimitError, ParseError, Writer } from "fluentd-ts/plugin";
import type { Connection, Session } from "fluentd-ts/plugin/net";
import { Share } from "../../common/streams/shares.js";
import {
  type Head,
  Kind,
  type Message,
  readMessage,
  Type,
  writeField,
  writeFrame,
  writeHead,
  writeI32,
  writeString,
} from "../../common/thrift.js";
import type { Settings } from "./index.js";
import { fromRaw, type Intake } from "./intake.js";

const LIMIT = "body_size_limit";
/** The room that a large message took is given back. */
const KEPT_CAPACITY = 256 << 10;
/** Values of EventStatus, and types of TApplicationException. */
const [ACK, ERR] = [0, 2];
const [UNKNOWN_METHOD, INTERNAL_ERROR] = [1, 6];

type Answer = { readonly status?: number; readonly exception?: readonly [type: number, text: string] };

/** What a connection keeps through a reload. */
interface State {
  unread: Writer;
  readonly share: Share;
  /** The next message has at least this many bytes. */
  needed: number;
  /** Whether an event that gets no answer of its own was not accepted. */
  lost: boolean;
}

export class FlumeSession implements Session {
  private readonly state: State;
  /** What follows from the calls of one read, in their order. */
  private steps: (() => Promise<void>)[] = [];

  constructor(
    private readonly connection: Connection,
    private readonly intake: Intake,
    private readonly settings: Settings,
    private readonly context: Context,
    previous: FlumeSession | undefined,
  ) {
    const warn = (message: string): void => context.log.warn(message, { address: connection.address });
    const share = new Share({ warn, close: () => connection.close() });
    this.state = previous?.state ?? { unread: new Writer(), share, needed: 0, lost: false };
  }

  async data(bytes: Buffer): Promise<void> {
    const { state } = this;
    state.unread.append(bytes);
    try {
      if (state.unread.length >= state.needed) this.readCalls();
    } catch (error) {
      if (!(error instanceof KnownError)) throw error;
      const reason = error instanceof LimitError ? LIMIT : "invalid_framing";
      const fields = { address: this.connection.address, is_framed: this.settings.is_framed, error };
      this.context.drop(1, reason, "closed a connection that cannot be followed", fields);
      state.unread.clear();
      this.connection.close();
    } finally {
      this.flushUnanswered();
    }
    // A full buffer must not hold up the connections of other routes.
    if (this.steps.length > 0) state.share.standAside(state.unread.length);
    for (const step of this.steps.splice(0)) await step();
    await state.share.need(this.context.memory, state.unread.length, this.settings.total_buffered_size, bytes.length);
  }

  end(): void {
    const { share, unread } = this.state;
    share.release();
    if (unread.length === 0) return;
    const { address } = this.connection;
    this.context.drop(1, "unfinished_message", "the sender ended in the middle of a message", { address });
  }

  private readCalls(): void {
    const { state } = this;
    const { unread } = state;
    for (let at = 0; ; ) {
      const call = this.nextCall(unread.bytes.subarray(at, unread.length));
      if (typeof call === "number") {
        state.needed = call;
        unread.resize(0, at, 0);
        if (at > 0 && unread.capacity > KEPT_CAPACITY) {
          state.unread = new Writer();
          state.unread.copy(unread.bytes, 0, unread.length);
        }
        return;
      }
      this.handle(call);
      at += call.size;
    }
  }

  private nextCall(bytes: Buffer): Message | number {
    const { is_framed, body_size_limit: limit } = this.settings;
    if (bytes.length < 4) return 4;
    if (!is_framed) return readMessage(bytes, [LIMIT, limit]);
    const size = bytes.readInt32BE(0);
    if (size < 0) throw new ParseError("this is not a frame of Thrift");
    if (size > limit) throw new LimitError(LIMIT, `a Thrift frame of ${size} bytes is longer than ${limit}`);
    if (bytes.length < 4 + size) return 4 + size;
    const call = readMessage(bytes.subarray(4, 4 + size), [LIMIT, limit]);
    if (typeof call === "number") throw new ParseError("a Thrift frame ends within its message");
    return { ...call, size: 4 + size };
  }

  private handle({ body, ...head }: Message): void {
    const argument = body.get(1);
    const event = argument instanceof Map ? argument : new Map();
    // Old senders mark these as calls too, and expect no answer all the same.
    if (head.name === "append" || head.name === "rawAppend") {
      this.intake.add(head.name === "append" ? event : fromRaw(event));
      return;
    }
    this.flushUnanswered();
    if (head.name === "ackedAppend") {
      this.intake.add(event);
      const [outcome] = this.intake.flush();
      this.steps.push(async () => this.answer(head, { status: (await outcome) === "accepted" ? ACK : ERR }));
    } else if (head.name === "close") {
      const failure: Answer = { exception: [INTERNAL_ERROR, "some events were not accepted"] };
      this.steps.push(async () => this.answer(head, this.state.lost ? failure : {}));
    } else {
      this.context.log.warn("a Flume sender calls an unknown method", { method: head.name });
      const exception = [UNKNOWN_METHOD, `Unknown function ${head.name}`] as const;
      if (head.kind !== Kind.ONEWAY) this.steps.push(async () => this.answer(head, { exception }));
    }
  }

  private flushUnanswered(): void {
    for (const outcome of this.intake.flush()) {
      this.steps.push(async () => {
        if ((await outcome) === "failed") this.state.lost = true;
      });
    }
  }

  private answer(head: Head, { status, exception }: Answer): void {
    const out = new Writer();
    const write = (): void => {
      writeHead(out, { ...head, kind: exception ? Kind.EXCEPTION : Kind.REPLY });
      if (exception) {
        writeField(out, Type.STRING, 1);
        writeString(out, exception[1]);
        writeField(out, Type.I32, 2);
        writeI32(out, exception[0]);
      } else if (status !== undefined) {
        writeField(out, Type.I32, 0);
        writeI32(out, status);
      }
      out.byte(Type.STOP);
    };
    if (this.settings.is_framed) writeFrame(out, write);
    else write();
    this.connection.write(out.take());
  }
}
