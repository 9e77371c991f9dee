// Reads chunks for outputs that have a `format`.
import {
  type Chunk,
  type Formatter,
  INCOMPLETE,
  type OutputContext,
  readValue,
  scanValue,
  UnrecoverableError,
  type Value,
  Writer,
} from "fluentd-ts/plugin";

/** What `format` wrote. A `<secondary>` may get plain events from its primary, and formats them now. */
export async function* formattedBlocks(
  chunk: Chunk,
  format: Formatter["format"],
  context: OutputContext,
): AsyncIterable<Buffer> {
  if (context.chunking.formatted) return yield* chunk.blocks();
  const out = new Writer();
  for await (const batch of chunk.batches()) {
    for (const event = batch.cursor(); event.next(); ) {
      const start = out.length;
      try {
        format(event, out);
      } catch (error) {
        out.length = start;
        context.emitError(event.toBatch(), error);
      }
    }
    yield out.take();
  }
}

/** For a `format` that writes one MessagePack array for each event: those of one block at a time. */
export async function* arraysIn(blocks: AsyncIterable<Buffer>): AsyncIterable<Value[][]> {
  const unread = new Writer();
  for await (const block of blocks) {
    unread.append(block);
    const arrays: Value[][] = [];
    let at = 0;
    for (;;) {
      const end = scanValue(unread.bytes, at, unread.length);
      if (end === INCOMPLETE) break;
      const value = end >= 0 && readValue(unread.bytes, at);
      if (!Array.isArray(value)) throw new UnrecoverableError("the chunk was not written by this type of output");
      arrays.push(value);
      at = end;
    }
    unread.resize(0, at, 0);
    yield arrays;
  }
  if (unread.length > 0) throw new UnrecoverableError("the chunk ends within an event");
}
