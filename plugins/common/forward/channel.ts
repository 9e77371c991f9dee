// A sender's connection: the handshake, messages out, and answers in.
import { encode } from "@msgpack/msgpack";
import { INCOMPLETE, MALFORMED, readValue, type Value, valueText } from "fluentd-ts/plugin";
import type { Link } from "fluentd-ts/plugin/net";
import { PackCutter } from "./cutters.js";
import type { Message } from "./message.js";

export interface Credentials {
  readonly selfHostname: string;
  readonly sharedKey: string;
  readonly username: string;
  readonly password: string;
}

/** The server was reached, but did not admit the sender or did not take the data. */
export class ServerFault extends Error {
  override name = "ServerFault";
}

/** Answers are small. This also bounds how deep one can nest. */
const ANSWER_SIZE = 4096;

const isMessage = (value: Value, kind: string): value is Value[] =>
  Array.isArray(value) && valueText(value[0]) === kind;

function option(map: Value, name: string): Value | undefined {
  if (!(map instanceof Map)) return undefined;
  return map.get(name) ?? [...map].find(([key]) => valueText(key) === name)?.[1];
}

export const wantsHandshake = (): ServerFault =>
  new ServerFault("the server asks for a handshake, but no shared key is configured here");

export class Channel {
  readonly openedAt = Date.now();
  usedAt = this.openedAt;
  /** False when the server said that it closes after one message. */
  keepsAlive = true;
  /** When its first send ended, by `performance.now()`. */
  firstSentAt: number | undefined;
  private readonly cutter = new PackCutter();
  private rest: Buffer | undefined;

  constructor(
    readonly link: Link,
    readonly address: string,
  ) {}

  /** Whether the server has said anything that was not asked for, such as a late ack or a HELO. */
  hasStrayInput(): boolean {
    this.rest ??= this.link.unread();
    return this.rest !== undefined;
  }

  private async receive(timeout: number, what: string): Promise<Value> {
    const { cutter } = this;
    for (const deadline = Date.now() + timeout * 1000; ; ) {
      const left = cutter.size === 0 ? timeout : Math.max(deadline - Date.now(), 0) / 1000;
      const bytes = this.rest ?? (await this.link.read(left, what));
      const after = cutter.cut(bytes, 0, bytes.length);
      this.rest = after >= 0 && after < bytes.length ? bytes.subarray(after) : undefined;
      if (after === MALFORMED || (after === INCOMPLETE ? cutter.expected : cutter.end) > ANSWER_SIZE) {
        throw new ServerFault(`the server sent something else in place of ${what}`);
      }
      if (after >= 0) return readValue(cutter.bytes, cutter.start);
    }
  }

  async handshake({ selfHostname, sharedKey, username, password }: Credentials, timeout: number): Promise<void> {
    const { bytesOf, digestOf, newSalt, proves } = await import("./digest.js");
    const helo = await this.receive(timeout, "its HELO, which only a server with a shared key sends");
    if (!isMessage(helo, "HELO") || helo.length !== 2) throw new ServerFault("received invalid helo message");
    const [nonce, auth, keepalive] = ["nonce", "auth", "keepalive"].map((name) => option(helo[1], name));
    this.keepsAlive = keepalive !== false;
    const salt = newSalt().toString("hex");
    const login = bytesOf(auth).length > 0 ? [username, digestOf(auth, username, password)] : ["", ""];
    const ping = ["PING", selfHostname, salt, digestOf(salt, selfHostname, nonce, sharedKey), ...login];
    await this.link.write([encode(ping)], timeout);
    const pong = await this.receive(timeout, "its PONG");
    if (!isMessage(pong, "PONG") || pong.length !== 5) throw new ServerFault("invalid format for PONG message");
    const [, admitted, reason, hostname, proof] = pong;
    if (admitted !== true) throw new ServerFault(`authentication failed: ${valueText(reason)}`);
    // Otherwise a server could prove itself by sending the PING's own digest back.
    if (valueText(hostname) === selfHostname) {
      throw new ServerFault("same hostname between input and output: invalid configuration");
    }
    if (!proves(proof, digestOf(salt, hostname, nonce, sharedKey))) throw new ServerFault("shared key mismatch");
  }

  async awaitAcks(message: Message, timeout: number): Promise<void> {
    while (message.unacked.size > 0) {
      const answer = await this.receive(timeout, "the ack");
      if (isMessage(answer, "HELO")) throw wantsHandshake();
      if (!message.acknowledge(valueText(option(answer, "ack")))) {
        throw new ServerFault("the ack is not for the chunk that was sent");
      }
    }
  }
}
