// A connection in the plain lane. It has one request at a time.
import type { Socket } from "node:net";
import type { Writer } from "../../event/codec/writer.js";
import { writeDirectly } from "../net/direct-write.js";
import type { Listener } from "../net/listener.js";
import { plainAddress } from "../net/port.js";
import type { HttpAnswer } from "./exchange.js";
import { PlainHead } from "./plain-head.js";
import type { PlainLane, Shortcut, ShortcutFinder, Unanswered } from "./plain-lane.js";

export class PlainConnection {
  /** `asking`: a request awaits its answer. `gone`: closed, or the full server's. */
  private state: "reading" | "asking" | "gone" = "reading";
  private readonly socket: Socket;
  private readonly address: string;
  private head: PlainHead | undefined;
  private shortcut: Shortcut | undefined;
  private foundBy: ShortcutFinder | undefined;
  /** The start of a request, with the size that it will have. */
  private unfinished: { readonly writer: Writer; readonly size: number; swept: boolean } | undefined;
  /** What came before its turn. Reading is paused meanwhile. */
  private early: Buffer | undefined;
  private clientIsDone = false;
  private active = true;
  private silentSince = 0;
  private onAnswered: (() => void) | undefined;

  constructor(
    accepted: Socket,
    listener: Listener,
    private readonly lane: PlainLane,
  ) {
    this.address = plainAddress(accepted.remoteAddress);
    this.socket = listener.readInPlace(accepted, (bytes) => this.receive(bytes));
    this.socket.on("end", this.ended).on("close", this.leave).resume();
  }

  private readonly ended = (): void => {
    this.clientIsDone = true;
    this.proceed();
  };

  private readonly leave = (): void => {
    this.state = "gone";
    this.release();
    this.lane.forget(this);
    this.onAnswered?.();
  };

  private release(): void {
    if (this.unfinished) this.lane.takeBack(this.unfinished.writer, this.unfinished.size);
    this.unfinished = undefined;
  }

  private receive(bytes: Buffer): void {
    if (this.state === "gone") return;
    if (this.state === "asking" || !this.lane.finder) {
      this.early = Buffer.concat(this.early ? [this.early, bytes] : [bytes]);
      this.socket.pause();
    } else if (this.unfinished) {
      this.gather(this.unfinished.writer, this.unfinished.size, bytes);
    } else {
      this.begin(bytes);
    }
  }

  private begin(bytes: Buffer): void {
    const { lane } = this;
    if (!this.head?.fits(bytes)) {
      this.head = PlainHead.parse(bytes, this.address);
      this.foundBy = undefined;
    }
    const { head } = this;
    if (head && this.foundBy !== lane.finder) {
      this.foundBy = lane.finder;
      this.shortcut = lane.finder?.(head.request);
    }
    if (!head || !this.shortcut) {
      this.handOver(bytes);
    } else if (bytes.length < head.bodyEnd && lane.hasRoomFor(head.bodyEnd)) {
      this.unfinished = { writer: lane.lend(head.bodyEnd), size: head.bodyEnd, swept: false };
      this.unfinished.writer.append(bytes);
    } else if (bytes.length === head.bodyEnd && this.tryShortcut(bytes.subarray(head.bodyStart))) {
      this.state = "asking";
    } else {
      this.handOver(bytes);
    }
  }

  private tryShortcut(body: Buffer): boolean {
    try {
      return this.shortcut?.(body, this) ?? false;
    } catch {
      // The full server meets the same error, and answers and reports it.
      return false;
    }
  }

  private gather(writer: Writer, size: number, bytes: Buffer): void {
    writer.append(bytes);
    if (writer.length < size) return;
    this.unfinished = undefined;
    this.begin(writer.bytes.subarray(0, writer.length));
    this.lane.takeBack(writer, size);
  }

  answer(answer: HttpAnswer): void {
    if (this.state !== "asking") return;
    const { socket } = this;
    const last = this.head?.last === true;
    writeDirectly(socket, this.lane.render(answer, last));
    this.state = "reading";
    this.active = true;
    this.onAnswered?.();
    if (last || answer.headers?.connection === "close") this.close();
    // The full server stops reading from a client that leaves its answers unread.
    else if (socket.writableLength > 0) this.handOver();
    else this.proceed();
  }

  /** Goes on with what had to wait for an answer or for the end of a reload. */
  proceed(): void {
    const { early } = this;
    if (this.state !== "reading" || !this.lane.finder) return;
    if (early) {
      this.early = undefined;
      this.socket.resume();
      this.receive(early);
    }
    if (!this.clientIsDone || this.state !== "reading") return;
    if (this.unfinished) this.handOver();
    else this.close();
  }

  review(now: number): void {
    const { unfinished } = this;
    if (unfinished?.swept) this.handOver();
    else if (unfinished) unfinished.swept = true;
    else if (this.active || this.state === "asking") this.silentSince = now;
    else if (now - this.silentSince >= this.lane.silenceMs) this.socket.destroy();
    this.active = false;
  }

  unanswered(): Unanswered | undefined {
    if (this.state !== "asking") return undefined;
    const answered = new Promise<void>((resolve) => {
      this.onAnswered = () => {
        this.onAnswered = undefined;
        resolve();
      };
    });
    return { answered, answer: (answer) => this.onAnswered && this.answer(answer) };
  }

  destroy(): void {
    this.socket.destroy();
  }

  handOverUnfinished(): void {
    if (this.unfinished) this.handOver();
  }

  private close(): void {
    const { socket } = this;
    this.leave();
    if (socket.writableLength === 0) socket.destroy();
    else socket.setTimeout(this.lane.silenceMs, () => socket.destroy()).destroySoon();
  }

  private handOver(bytes?: Buffer): void {
    const { socket, early } = this;
    const writer = this.unfinished?.writer;
    const unread = Buffer.concat([writer?.bytes.subarray(0, writer.length), early, bytes].filter((part) => !!part));
    this.early = undefined;
    this.leave();
    socket.off("end", this.ended).off("close", this.leave);
    this.lane.toFullServer(socket);
    if (unread.length > 0) socket.emit("data", unread);
    if (this.clientIsDone) socket.emit("end");
  }
}
