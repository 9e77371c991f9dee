// Sends a group of events in either generation of Flume's protocol.
import { Writer } from "fluentd-ts/plugin";
import type { Link } from "fluentd-ts/plugin/net";
import {
  Kind,
  readMessage,
  Type,
  writeField,
  writeFrame,
  writeHead,
  writeI32,
  writeI64,
  writeString,
} from "../../common/thrift.js";

export interface FlumeEvent {
  /** Its place in the chunk. */
  readonly position: number;
  readonly seconds: number;
  readonly tag: string;
  readonly body: Uint8Array;
}

export interface Protocol {
  /** Throws unless Flume took all. It calls `taken` for each event that Flume is known to have. */
  send(events: readonly FlumeEvent[]): Promise<void>;
  finish?(): Promise<void>;
}

export type Open = (link: Link, timeout: number, taken: (position: number) => void) => Protocol;

const LONGEST_ANSWER = 1 << 16;
const ANSWER = "Flume's answer";
const STATUSES = ["OK", "FAILED", "ERROR", "UNKNOWN"];
/** In the compact protocol: its id, version 1 with the kind of message, the sequence number 0, and the method. */
const appendHead = (kind: number): Buffer => Buffer.from([0x82, (kind << 5) | 1, 0, 6, ...Buffer.from("append")]);
const [APPEND, APPEND_REPLY] = [appendHead(Kind.CALL), appendHead(Kind.REPLY)];
/** Field 1 is the event, and its field 1 a map of two strings to strings. */
const HEADERS = Buffer.from([0x1c, 0x1b, 2, 0x88]);
const NEXT_FIELD_BINARY = 0x18;
/** Field 0, the result, is an i32. */
const RESULT = Buffer.from([0x05, 0]);
const [TIMESTAMP, TAG] = [Buffer.from("timestamp"), Buffer.from("tag")];

function writeCompact(out: Writer, bytes: Uint8Array): void {
  let rest = bytes.length;
  for (; rest > 0x7f; rest >>>= 7) out.byte((rest & 0x7f) | 0x80);
  out.byte(rest);
  out.append(bytes);
}

function statusIn(frame: Buffer): string {
  const head = APPEND_REPLY.length;
  const isResult = frame.subarray(0, head).equals(APPEND_REPLY) && frame.subarray(head, head + 2).equals(RESULT);
  if (isResult) return STATUSES[frame[head + 2] / 2] ?? "an unknown status";
  return `an exception: ${frame
    .toString("latin1", head, 300)
    .replace(/[^ -~]+/g, " ")
    .trim()}`;
}

/** ThriftSourceProtocol, framed and compact. A group's calls go out together, and are answered in their order. */
export const ng: Open = (link, timeout, taken) => {
  const out = new Writer();
  let unread: Buffer = Buffer.alloc(0);

  async function nextFrame(): Promise<Buffer> {
    for (;;) {
      const size = unread.length < 4 ? 0 : unread.readUInt32BE(0);
      if (size > LONGEST_ANSWER) throw new Error("the server's answer is not framed Thrift, as that of Flume NG is");
      if (unread.length >= 4 + size) {
        const frame = unread.subarray(4, 4 + size);
        unread = unread.subarray(4 + size);
        return frame;
      }
      unread = Buffer.concat([unread, await link.read(timeout, ANSWER)]);
    }
  }

  return {
    async send(events) {
      for (const { seconds, tag, body } of events) {
        writeFrame(out, () => {
          out.append(APPEND);
          out.append(HEADERS);
          for (const text of [TIMESTAMP, Buffer.from(String(seconds)), TAG, Buffer.from(tag)]) writeCompact(out, text);
          out.byte(NEXT_FIELD_BINARY);
          writeCompact(out, body);
          out.byte(Type.STOP);
          out.byte(Type.STOP);
        });
      }
      await link.write([out.take()], timeout);
      let refusal: string | undefined;
      for (const { position } of events) {
        const status = statusIn(await nextFrame());
        if (status === "OK") taken(position);
        else refusal ??= status;
      }
      if (refusal) throw new Error(`Flume did not take an event, and answered ${refusal}`);
    },
  };
};

const PRIORITY_INFO = 3;

/** ThriftFlumeEventServer, unframed and binary. Not every server has ackedAppend, so the answer to `close` confirms. */
export const legacy: Open = (link, timeout) => {
  const out = new Writer();
  return {
    send(events) {
      for (const { seconds, tag, body } of events) {
        writeHead(out, { name: "append", kind: Kind.CALL, sequence: 0, strict: true });
        writeField(out, Type.STRUCT, 1);
        writeField(out, Type.I64, 1);
        writeI64(out, seconds);
        writeField(out, Type.I32, 2);
        writeI32(out, PRIORITY_INFO);
        writeField(out, Type.STRING, 3);
        writeString(out, body);
        writeField(out, Type.MAP, 6);
        out.byte(Type.STRING);
        out.byte(Type.STRING);
        writeI32(out, 1);
        writeString(out, "category");
        writeString(out, tag);
        out.byte(Type.STOP);
        out.byte(Type.STOP);
      }
      return link.write([out.take()], timeout);
    },
    async finish() {
      writeHead(out, { name: "close", kind: Kind.CALL, sequence: 0, strict: true });
      out.byte(Type.STOP);
      await link.write([out.take()], timeout);
      for (let unread = Buffer.alloc(0); ; ) {
        unread = Buffer.concat([unread, await link.read(timeout, ANSWER)]);
        const answer = readMessage(unread, ["the size of an answer", LONGEST_ANSWER]);
        if (typeof answer === "number") continue;
        if (answer.kind === Kind.REPLY) return;
        throw new Error(`Flume answered with an exception: ${answer.body.get(1)}`);
      }
    },
  };
};
