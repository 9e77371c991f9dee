import { setImmediate } from "node:timers/promises";
import type { Chunk } from "fluentd-ts/plugin";

/**
 * A chunk's content in pieces of `size` bytes, but for the last. A piece is overwritten when the next is asked for.
 * Other work gets a turn after each, for the sake of encoders that run on the main thread.
 */
export async function* piecesOfSize(chunk: Chunk, size: number, signal: AbortSignal): AsyncIterable<Buffer> {
  const piece = Buffer.allocUnsafeSlow(size);
  let filled = 0;
  for await (const block of chunk.blocks()) {
    for (let at = 0; at < block.length; ) {
      const copied = block.copy(piece, filled, at);
      at += copied;
      filled = (filled + copied) % size;
      if (filled > 0) continue;
      yield piece;
      await setImmediate(undefined, { signal });
    }
  }
  if (filled > 0) yield piece.subarray(0, filled);
}
