// Finds out how much of a chunk a file on HDFS holds already.
import type { Bytes } from "./content.js";
import { HdfsError } from "./errors.js";
import type { NameNode } from "./namenode.js";

const READ_SIZE = 4 << 20;
/** Fewer equal bytes than this prove nothing, since the headers of compressed data are alike. */
export const TELLING_LENGTH = 64;

/** The bytes from `offset` on. */
export const restOf = (content: Bytes, offset: number): Bytes => ({
  length: content.length - offset,
  async *pieces() {
    let at = 0;
    for await (const piece of content.pieces()) {
      if (at + piece.length > offset) yield piece.subarray(Math.max(0, offset - at));
      at += piece.length;
    }
  },
});

async function headOf(content: Bytes): Promise<Buffer> {
  let head = Buffer.alloc(0);
  for await (const piece of content.pieces()) {
    head = Buffer.concat([head, piece.subarray(0, TELLING_LENGTH - head.length)]);
    if (head.length === TELLING_LENGTH) break;
  }
  return head;
}

/** Swallows a refusal that asking again would not change, as when we may write but not read. */
export function unlessUnreadable(error: unknown): undefined {
  if (error instanceof HdfsError && error.isLasting) return undefined;
  throw error;
}

export class RemoteFile {
  /** As of the last `look`; undefined when there is no such file. */
  length: number | undefined;

  constructor(
    private readonly node: NameNode,
    readonly path: string,
    private readonly signal: AbortSignal,
  ) {}

  async look(): Promise<number> {
    this.length = await this.node.lengthOf(this.path, this.signal);
    return this.length ?? 0;
  }

  /** `onInterrupted` runs before a failure is thrown that may have left some of `body` in the file. */
  async add(body: Bytes, onInterrupted?: () => Promise<void>): Promise<void> {
    const { path, signal } = this;
    let isSending = false;
    const onSending = (): void => {
      isSending = true;
    };
    try {
      await this.node.upload({ mode: this.length === undefined ? "create" : "append", path, body, signal, onSending });
    } catch (error) {
      const isUntouched = !isSending || (error instanceof HdfsError && error.leftFileUntouched);
      if (!isUntouched && !signal.aborted) await onInterrupted?.();
      throw error;
    }
  }

  /** The next bytes from `offset` on, up to `end`. */
  private read(offset: number, end: number): Promise<Buffer> {
    return this.node.read(this.path, offset, Math.min(READ_SIZE, end - offset), this.signal);
  }

  async endsInMidLine(): Promise<boolean> {
    const { length = 0 } = this;
    return length > 0 && (await this.read(length - 1, length))[0] !== 0x0a;
  }

  /** How many of the first bytes of `content` the file has from `start` on. */
  async commonLength(start: number, content: Bytes): Promise<number> {
    const end = Math.min(this.length ?? 0, start + content.length);
    let theirs: Buffer = Buffer.alloc(0);
    let equal = 0;
    for await (let ours of content.pieces()) {
      while (ours.length > 0) {
        if (start + equal >= end) return equal;
        if (theirs.length === 0) theirs = await this.read(start + equal, end);
        const count = Math.min(ours.length, theirs.length);
        if (ours.compare(theirs, 0, count, 0, count) !== 0) {
          return equal + ours.findIndex((byte, i) => byte !== theirs[i]);
        }
        [ours, theirs] = [ours.subarray(count), theirs.subarray(count)];
        equal += count;
      }
    }
    return equal;
  }

  /** Where `content` begins, if the file ends before it does. */
  async startOfUnfinished(content: Bytes): Promise<number | undefined> {
    const { length = 0 } = this;
    const head = await headOf(content);
    for (let at = Math.max(0, length - content.length + 1); at + TELLING_LENGTH <= length; ) {
      const window = await this.read(at, length);
      const found = window.indexOf(head);
      if (found >= 0 && at + found + (await this.commonLength(at + found, content)) === length) return at + found;
      at += found >= 0 ? found + 1 : window.length - TELLING_LENGTH + 1;
    }
    return undefined;
  }
}
