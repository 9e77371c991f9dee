import { type BatchBuilder, type LineJoiner, Writer } from "fluentd-ts/plugin";
import { type ContainerLine, Head } from "./line.js";

export interface Joining {
  /** Shared by the joiners of all files. */
  readonly line: ContainerLine;
  readonly maxSize: number;
  addEvent(head: Head, bytes: Buffer, start: number, end: number, into: BatchBuilder): void;
  onSplit(): void;
}

/** The beginning of a line. It exists only while one is open, so that a quiet file holds no memory. */
class Held {
  readonly head = new Head();
  readonly text = new Writer();

  constructor(readonly offset: number) {}
}

/** Joins the partial lines of one file. Its stdout and stderr interleave, so each is joined apart. */
export class StreamJoiner implements LineJoiner {
  private readonly held: (Held | undefined)[] = [undefined, undefined];

  constructor(private readonly joining: Joining) {}

  get heldFrom(): number {
    return this.held[this.olderStream()]?.offset ?? -1;
  }

  get heldSize(): number {
    const [stdout, stderr] = this.held;
    return (stdout?.text.length ?? 0) + (stderr?.text.length ?? 0);
  }

  add(bytes: Buffer, start: number, end: number, offset: number, into: BatchBuilder): boolean {
    const { joining } = this;
    const { line } = joining;
    if (!line.read(bytes, start, end)) return false;
    const stream = line.stderr ? 1 : 0;
    let held = this.held[stream];
    if (held && line.end > line.start && held.text.length + line.end - line.start > joining.maxSize) {
      joining.onSplit();
      this.release(stream, into);
      held = undefined;
    }
    if (!held && !line.partial) {
      joining.addEvent(line.head, line.bytes, line.start, line.end, into);
      return true;
    }
    if (!held) {
      held = new Held(offset);
      held.head.copyFrom(line.head);
      this.held[stream] = held;
    }
    held.text.copy(line.bytes, line.start, line.end);
    if (!line.partial) this.release(stream, into);
    return true;
  }

  flush(into: BatchBuilder): void {
    const older = this.olderStream();
    this.release(older, into);
    this.release(1 - older, into);
  }

  private olderStream(): number {
    const [stdout, stderr] = this.held;
    return stderr && (!stdout || stderr.offset < stdout.offset) ? 1 : 0;
  }

  private release(stream: number, into: BatchBuilder): void {
    const held = this.held[stream];
    this.held[stream] = undefined;
    if (held) this.joining.addEvent(held.head, held.text.bytes, 0, held.text.length, into);
  }
}
