// Reads a body of any size as batches of a bounded size.
import { setImmediate as nextTurn } from "node:timers/promises";
import { type Batch, type BatchBuilder, Writer } from "fluentd-ts/plugin";
import type { BodyReader } from "../../common/http/bodies.js";
import { type Allowance, type Content, tooLarge } from "./content.js";

const PART_SIZE = 1 << 20;

/** `into` is the reader's builder. It is empty at every `yield` and `await`, so requests can share it. */
export async function* partsOf(
  content: Content,
  reader: BodyReader,
  into: BatchBuilder,
  tag: string,
  room: Allowance,
): AsyncIterable<Batch> {
  const unread = new Writer();
  let admitted = 0;
  let nextTry = 0;

  async function* read(piece: Buffer, last: boolean): AsyncIterable<Batch> {
    let rest = piece;
    for (let full = true; full; ) {
      let part: Batch;
      try {
        rest = rest.subarray(reader.read(rest, last, PART_SIZE));
        full = into.size >= PART_SIZE;
        part = into.finish(tag);
      } finally {
        into.clear();
      }
      if (part.count > 0) yield part;
      if (full) await nextTurn();
    }
    if (rest.length > room.whole) throw tooLarge("a record", room);
    if (unread.length > 0) unread.resize(0, unread.length - rest.length, 0);
    else unread.append(rest);
    // An unfinished value is read from its start each time, so the tries are spaced ever wider.
    nextTry = Math.min(2 * rest.length, room.whole);
  }

  const held = (): Buffer => unread.bytes.subarray(0, unread.length);
  if (typeof content !== "function") return yield* read(content, true);
  for await (const block of content()) {
    if (unread.length === 0) {
      yield* read(block, false);
      continue;
    }
    const growth = unread.length + block.length - admitted;
    if (growth > 0) room.admit(growth);
    admitted += Math.max(growth, 0);
    // Pages that are never written cost nothing, whereas doubling would leave as much garbage again.
    if (unread.length > PART_SIZE) unread.reserve(room.whole + PART_SIZE - unread.length);
    unread.append(block);
    if (unread.length > nextTry) yield* read(held(), false);
  }
  yield* read(held(), true);
}
