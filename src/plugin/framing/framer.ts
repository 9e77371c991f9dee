import { readAhead } from "../../event/codec/workspace.js";
import { Writer } from "../../event/codec/writer.js";
import { type Framing, type Scanner, scannerFor } from "./scanners.js";

/** The bytes that either method gets are overwritten after the call. */
export interface FrameSink {
  frame(bytes: Buffer, start: number, end: number): void;
  /** Called once for a frame past the limit, as soon as that is known, with its start. The rest is skipped. */
  oversize(bytes: Buffer, start: number, end: number): void;
}

/** An idle stream keeps no more than this. */
const KEPT_CAPACITY = 8192;
/** Past this, room for the longest frame is reserved: unwritten pages cost nothing, but doubling leaves garbage. */
const DOUBLED_SIZE = 1 << 20;
const LARGEST_RESERVATION = 64 << 20;

/** Looks at each byte once, and copies only frames that span pieces, at most `limit` bytes of each. */
export class Framer {
  private readonly scanner: Scanner;
  private held = new Writer();
  private inFrame = false;
  private skipping = false;

  constructor(
    framing: Framing,
    public limit: number,
  ) {
    this.scanner = scannerFor(framing);
  }

  get heldSize(): number {
    return this.held.length;
  }

  /** The start of a frame whose end has not come. */
  get unfinished(): Buffer {
    return this.held.bytes.subarray(0, this.held.length);
  }

  /** Throws ParseError when the stream cannot be followed any further. */
  push(piece: Buffer, sink: FrameSink): void {
    // A view of its own, since the caller may fill `piece` anew.
    const bytes = piece.subarray();
    const { scanner } = this;
    readAhead(bytes);
    for (let start = 0; start < bytes.length; ) {
      if (!this.inFrame) start = scanner.findStart(bytes, start);
      if (start === bytes.length) return;
      const end = scanner.findEnd(bytes, start);
      if (end < 0) {
        this.inFrame = true;
        this.hold(bytes, start, bytes.length, sink);
        return;
      }
      if (this.inFrame) {
        this.hold(bytes, start, end, sink);
        this.release(scanner.trailer, sink);
      } else {
        this.deliver(bytes, start, end - scanner.trailer, sink);
      }
      start = end;
    }
  }

  /** At the end of the stream, passes on an unfinished frame as it is. */
  finish(sink: FrameSink): void {
    if (this.inFrame) this.release(0, sink);
  }

  private hold(bytes: Buffer, start: number, end: number, sink: FrameSink): void {
    if (this.skipping) return;
    const { held } = this;
    const room = Math.max(0, this.limit + this.scanner.trailer - held.length);
    if (held.length > DOUBLED_SIZE && room < LARGEST_RESERVATION) held.reserve(room);
    held.copy(bytes, start, Math.min(end, start + room));
    if (end - start <= room) return;
    this.skipping = true;
    this.held = new Writer();
    sink.oversize(held.bytes, 0, held.length);
  }

  private release(trailer: number, sink: FrameSink): void {
    const { held, skipping } = this;
    const end = held.length - trailer;
    this.inFrame = this.skipping = false;
    held.length = 0;
    if (held.capacity > KEPT_CAPACITY) this.held = new Writer();
    if (!skipping) this.deliver(held.bytes, 0, end, sink);
  }

  private deliver(bytes: Buffer, start: number, end: number, sink: FrameSink): void {
    if (end - start > this.limit) sink.oversize(bytes, start, end);
    else sink.frame(bytes, start, end);
  }
}
