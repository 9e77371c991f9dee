// CRC-32 of large buffers. Node's zlib is built without SIMD for it, so a kernel first folds them to 5 KB.
import { crc32 } from "node:zlib";
import { commonWorkspace, WINDOW } from "./workspace.js";

/** How far ahead a word is added, which is also how much is left in the end. */
const REACH = 300 * 16;
const WORTH_FOLDING = 32 << 10;

/** Like zlib's `crc32`. */
export function checksumOf(bytes: Buffer, before: number): number {
  const workspace = bytes.length >= WORTH_FOLDING ? commonWorkspace() : null;
  if (!workspace) return crc32(bytes, before);
  const { output, outputAt, kernels } = workspace;
  // The output holds the words that were cleared last, and then the next piece.
  const foldedEnd = (bytes.length - REACH) & -16;
  output.fill(0, 0, REACH);
  for (let at = 0; at < foldedEnd; at += WINDOW) {
    const size = Math.min(WINDOW, foldedEnd - at);
    output.set(bytes.subarray(at, at + size), REACH);
    if (at === 0) output.writeInt32LE(output.readInt32LE(REACH) ^ ~before, REACH);
    kernels.fold(outputAt + REACH, outputAt + REACH + size, outputAt);
    output.copyWithin(0, size, size + REACH);
  }
  // The last words are not cleared, so zeros stand for them.
  output.fill(0, REACH, 2 * REACH);
  const restEnd = 2 * REACH + bytes.copy(output, 2 * REACH, foldedEnd);
  kernels.fold(outputAt + 2 * REACH, outputAt + 3 * REACH, outputAt);
  return crc32(output.subarray(2 * REACH, restEnd), 0xffffffff);
}
