// Cuts chunks into pieces of whole messages, and keeps each chunk until its pieces are answered.
import { type Chunk, type Context, type Hold, OpenReceipt, scanValue, Writer } from "fluentd-ts/plugin";

/** Written in pieces, so that a slow child differs from a stalled one. */
const PIECE_SIZE = 64 << 10;

/** Lines, or MessagePack values. */
export interface Piece {
  readonly bytes: Buffer;
  readonly count: number;
  /** That of its chunk, which is deleted when every hold on it is released. */
  readonly receipt: OpenReceipt;
  readonly hold: Hold;
  readonly onDisk: boolean;
}

export class Input {
  private readonly unanswered = new Set<Piece>();
  /** How many bytes of a chunk an earlier try has taken, which a retry must not repeat. */
  private readonly taken = new WeakMap<Chunk, number>();

  constructor(
    private readonly binary: boolean,
    private readonly context: Context,
  ) {}

  /** Past the message that begins at `at`, or not positive if that is not whole. */
  private endOf(bytes: Buffer, at: number): number {
    return this.binary ? scanValue(bytes, at, bytes.length) : bytes.indexOf(0x0a, at) + 1;
  }

  /** Gives each piece to the child that `living` finds, whose part it then is to release the piece. */
  async feed(chunk: Chunk, living: () => Promise<{ give(piece: Piece): Promise<unknown> }>): Promise<void> {
    const receipt = new OpenReceipt();
    const reading = receipt.hold();
    const origin = { receipt, onDisk: chunk.path !== undefined };
    chunk.handOver(receipt);
    try {
      let offset = 0;
      for await (const { bytes, count } of this.cut(chunk)) {
        offset += bytes.length;
        if (offset <= (this.taken.get(chunk) ?? 0)) continue;
        const child = await living();
        this.taken.set(chunk, offset);
        await child.give(this.piece(Buffer.from(bytes), count, origin));
      }
    } finally {
      reading.release();
    }
  }

  private async *cut(chunk: Chunk): AsyncIterable<Pick<Piece, "bytes" | "count">> {
    const unread = new Writer();
    let [end, count] = [0, 0];
    for await (const block of chunk.blocks()) {
      unread.append(block);
      const bytes = unread.bytes.subarray(0, unread.length);
      let start = 0;
      while (end < bytes.length) {
        const next = this.endOf(bytes, end);
        if (next <= 0) break;
        end = next;
        count++;
        if (end - start < PIECE_SIZE) continue;
        yield { bytes: bytes.subarray(start, end), count };
        [start, count] = [end, 0];
      }
      unread.resize(0, start, 0);
      end -= start;
    }
    // A chunk of another format, as a <secondary> gets, may end within what looks like a message.
    if (end < unread.length) count++;
    if (count > 0) yield { bytes: unread.take(), count };
  }

  private piece(bytes: Buffer, count: number, { receipt, onDisk }: Pick<Piece, "receipt" | "onDisk">): Piece {
    const piece = { bytes, count, receipt, hold: receipt.hold(), onDisk };
    this.unanswered.add(piece);
    this.context.memory.add(bytes.length);
    return piece;
  }

  /** Replaces a piece by one for each of its messages. */
  split(piece: Piece): Piece[] {
    const { bytes, count } = piece;
    if (count <= 1) return [piece];
    const messages: Piece[] = [];
    for (let at = 0; messages.length < count; ) {
      const end = messages.length === count - 1 ? bytes.length : this.endOf(bytes, at);
      messages.push(this.piece(bytes.subarray(at, end), 1, piece));
      at = end;
    }
    this.release(piece);
    return messages;
  }

  /** The piece is not sent again. Its chunk stays until `answers` resolves. */
  release(piece: Piece, answers: Promise<unknown> = Promise.resolve()): void {
    const { hold, bytes } = piece;
    if (!this.unanswered.delete(piece)) return;
    this.context.memory.add(-bytes.length);
    answers.then(
      () => hold.release(),
      (error) => hold.fail(error),
    );
  }

  close(): void {
    const { context } = this;
    const counts = { kept: 0, lost: 0 };
    const error = new Error("the daemon stopped before the command had answered");
    for (const { hold, count, onDisk } of this.unanswered) {
      counts[onDisk ? "kept" : "lost"] += count;
      hold.fail(error);
    }
    this.unanswered.clear();
    if (counts.kept > 0) context.log.warn(`${error.message}; the chunks stay in the buffer`, { events: counts.kept });
    if (counts.lost > 0) context.drop(counts.lost, "shutdown", error.message);
  }
}
