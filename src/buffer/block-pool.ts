// Blocks of memory that are used again and again. Whatever waits for a flush ages into V8's old generation, where
// only a full collection would free it.
import { spareRoom } from "./memory-budget.js";

const SPARE_BYTES = 64 << 20;
/** Blocks that nobody has asked for in this long are let go. */
const UNUSED_MS = 10_000;

interface Shelf {
  readonly blocks: Buffer[];
  /** The fewest that it has held since the last trim. */
  unused: number;
}

const shelves = new Map<number, Shelf>();
let spareBytes = 0;
let trimming = false;

function trim(): void {
  for (const [size, shelf] of shelves) {
    spareBytes -= size * shelf.blocks.splice(0, shelf.unused).length;
    shelf.unused = shelf.blocks.length;
  }
  trimming = spareBytes > 0;
  if (trimming) setTimeout(trim, UNUSED_MS).unref();
}

/** Use few different sizes. */
export function takeBlock(size: number): Buffer {
  const shelf = shelves.get(size);
  const block = shelf?.blocks.pop();
  if (!shelf || !block) return Buffer.allocUnsafeSlow(size);
  shelf.unused = Math.min(shelf.unused, shelf.blocks.length);
  spareBytes -= size;
  return block;
}

/** Only for a block that nothing reads any more. */
export function returnBlock(block: Buffer): void {
  const size = block.length;
  if (spareBytes + size > Math.min(SPARE_BYTES, spareRoom())) return;
  const shelf = shelves.get(size);
  if (shelf) shelf.blocks.push(block);
  else shelves.set(size, { blocks: [block], unused: 0 });
  spareBytes += size;
  if (!trimming) setTimeout(trim, UNUSED_MS).unref();
  trimming = true;
}
